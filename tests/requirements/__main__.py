"""Rewrites the tallies and the lists of tests in docs/requirements.md."""

import sys

from tests.requirements.markers import Untraceable, marked_tests
from tests.requirements.page import PAGE, disagreements, rewritten
from tests.support.outside import ROOT


def main():
    file = ROOT / PAGE
    page, marked = file.read_text(encoding="utf-8"), marked_tests(ROOT)
    file.write_text(rewritten(page, marked), encoding="utf-8")
    for disagreement in disagreements(page, marked):
        print(f"Mended: {disagreement}")


try:
    main()
except Untraceable as error:
    sys.exit(str(error))
