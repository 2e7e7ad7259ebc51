"""docs/requirements.md. People write its prose; its tallies and lists of tests are derived.

A `##` heading is a source of requirements, and a `####` heading is one of them, as
`IDENTIFIER: what it asks`. Its text begins with a standing in bold, and ends with its tests.
"""

import re
from dataclasses import dataclass

from tests.requirements.markers import Untraceable

PAGE = "docs/requirements.md"
MET = "Met"
STANDINGS = (MET, "Met differently", "Partly met", "Organisational", "Hosting", "Not met")
NEED_A_TEST = STANDINGS[:3]

_BEFORE_HEADING = re.compile(r"^(?=#{2,4} )", re.MULTILINE)
_ENTRY = re.compile(r"#### (?P<heading>(?P<id>[^:\n]+): .+)\n\n\*\*(?P<standing>[^*]+)\.\*\*")
_TEST = re.compile(r"^- `(tests/.+)`\n", re.MULTILINE)
_TALLY = re.compile(r"^\| Standing \| Count \|.*\n(\|.*\n)*", re.MULTILINE)


@dataclass(frozen=True)
class Entry:
    source: str
    id: str
    heading: str
    standing: str
    tests: list[str]
    measured: bool  # by a benchmark, since no test is timed

    @property
    def link(self):
        anchor = re.sub(r"[^\w -]", "", self.heading.lower()).replace(" ", "-")
        return f"[{self.id}](#{anchor})"


def entries(page):
    found = [entry for _, _, entry in _parts(page) if entry]
    ids = [entry.id for entry in found]
    if repeated := sorted({each for each in ids if ids.count(each) > 1}):
        raise Untraceable(f"{PAGE} has {', '.join(repeated)} more than once")
    return found


def disagreements(page, marked):
    listed = {(entry.id, test) for entry in entries(page) for test in entry.tests}
    shown = {(requirement, test) for requirement, tests in marked.items() for test in tests}
    return [
        *(f"{each} lists {test}, which is not so marked" for each, test in sorted(listed - shown)),
        *(f"{each} does not list {test}" for each, test in sorted(shown - listed)),
    ]


def rewritten(page, marked):
    known = entries(page)
    if unknown := sorted(marked.keys() - {entry.id for entry in known}):
        raise Untraceable(
            f"{PAGE} has no {unknown[0]}, with which {marked[unknown[0]][0]} is marked"
        )
    parts = []
    for source, text, entry in _parts(page):
        if entry:
            tests = "".join(f"- `{test}`\n" for test in marked.get(entry.id, ()))
            text = f"{_TEST.sub('', text).rstrip()}\n\n{tests}".rstrip() + "\n\n"
        else:
            text = _TALLY.sub(_tally([each for each in known if each.source == source]), text)
        parts.append(text)
    return "".join(parts).rstrip() + "\n"


def _parts(page):
    """Each heading's source and text, and its entry if it is a requirement."""
    source = ""
    for text in _BEFORE_HEADING.split(page):
        if text.startswith("## "):
            source = text[3:].partition("\n")[0]
        yield source, text, _entry(source, text) if text.startswith("#### ") else None


def _entry(source, text):
    match = _ENTRY.match(text)
    if not match or match["standing"] not in STANDINGS:
        heading, choices = text.partition("\n")[0], ", ".join(STANDINGS)
        raise Untraceable(f"{PAGE}: {heading!r} needs `ID: title`, then in bold one of {choices}")
    tests, measured = _TEST.findall(text), "[Measured](performance.md" in text
    return Entry(source, tests=tests, measured=measured, **match.groupdict())


def _tally(known):
    rows = ["| Standing | Count | Which |", "|---|---|---|"]
    for standing in STANDINGS:
        if links := [entry.link for entry in known if entry.standing == standing]:
            which = "" if standing == MET else ", ".join(links)
            rows.append(f"| {standing} | {len(links)} | {which} |")
    return "".join(f"{row}\n" for row in rows)
