"""Keep a new sample of what this code stores. It needs PostgreSQL."""

import argparse
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.releases.making import make
from tests.releases.sample import KEPT, SAMPLES

parser = argparse.ArgumentParser(prog="python -m tests.releases", description=__doc__)
parser.add_argument(
    "--replace", action="store_true", help="in place of the newest, if that was never released"
)
replacing = parser.parse_args().replace and SAMPLES
kept = SAMPLES[-1] if replacing else KEPT / f"{len(SAMPLES) + 1:03}"
with TemporaryDirectory() as scratch:
    (sample := Path(scratch, "sample")).mkdir()
    make(sample, Path(scratch))
    if replacing:
        shutil.rmtree(kept)
    shutil.copytree(sample, kept)
print(f"Wrote {kept}.")
