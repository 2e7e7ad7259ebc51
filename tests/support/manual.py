"""The manual's pages, for the tests that hold them to the code."""

import re

from tests.support.outside import ROOT


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def blocks(text, language):
    """What its fenced blocks of that language hold."""
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def section(text, heading):
    """From a heading, such as `## Columns`, to the next heading of any level."""
    return text.split(f"\n{heading}\n")[1].partition("\n##")[0]


def quoted(text):
    return re.findall(r"`([^`]+)`", text)
