"""docs/requirements.md against the markers and the specification."""

import re

import pytest

from profiles.conformance import select
from tests.requirements.markers import Untraceable, marked_tests
from tests.requirements.page import NEED_A_TEST, PAGE, disagreements, entries, rewritten
from tests.support.outside import ROOT, specification

REMEDY = "`make requirements` rewrites the page from the markers"


@pytest.fixture(scope="module")
def page():
    return (ROOT / PAGE).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def marked():
    return marked_tests(ROOT)


def test_the_page_and_the_markers_agree(page, marked):
    assert disagreements(page, marked) == [], REMEDY
    assert page == rewritten(page, marked), REMEDY


def test_no_claim_is_without_a_test_or_a_measure(page):
    claims = [each for each in entries(page) if each.standing in NEED_A_TEST]
    assert [each.id for each in claims if not (each.tests or each.measured)] == []


def test_pytest_sees_the_same_markers_on_the_tests_that_it_runs(request, marked):
    for item in request.session.items:
        names = {item.nodeid.partition(end)[0] for end in ("[", "::")}  # its own, and its file's
        for marker in item.iter_markers("requirement"):
            assert all(names & set(marked.get(each, ())) for each in marker.args), item.nodeid


def test_the_page_has_each_requirement_of_the_specification_in_its_order(page):
    text = specification("ladr-functional-spec-3.1.md").read_text(encoding="utf-8")
    numbered = re.findall(r"\b(?:[A-Z]{2}-[MO]-\d{3}|SWIM-TIYP-\d{4})\b", text)
    assert len(numbered) == 82 + 6
    assert [e.id for e in entries(page) if e.source == "LADR Functional Specification"] == numbered


def test_the_page_has_each_section_of_the_registrys_specification_in_its_order(page):
    contents = specification("ibrd-requirements-d001.md").read_text(encoding="utf-8")
    sections = re.findall(r"^(\d+\.\d+)\t", contents, re.MULTILINE)
    wanted = [f"IBRD-{each}" for each in sections[sections.index("2.2") :]]
    assert [e.id for e in entries(page) if e.id.startswith("IBRD-")] == wanted


def test_the_page_has_each_requirement_that_the_conformance_kit_names(page):
    named = {each for check in select()[0] for each in check.requirements}
    assert named - {entry.id for entry in entries(page)} == set()


# The guard itself, on a small project

SMALL_PAGE = """\
# Requirements

## A standard

| Standing | Count | Which |
|---|---|---|
| Met | 1 |  |
| Not met | 1 | [4.2 b](#42-b-swim) |

#### A-1: Fly

**Met.** With wings.

- `tests/test_bird.py::test_it_flies`

#### 4.2 b: Swim

**Not met.** It sinks.
"""
FLIES = '@pytest.mark.requirement("A-1")\ndef test_it_flies(): ...\n'


@pytest.fixture
def markers_of(tmp_path):
    def markers_of(source):
        (tmp_path / "tests").mkdir()
        (tmp_path / "tests" / "test_bird.py").write_text(source)
        return marked_tests(tmp_path)

    return markers_of


@pytest.mark.parametrize(
    ("source", "found"),
    [
        (FLIES, []),
        (f"# {FLIES}", ["A-1 lists tests/test_bird.py::test_it_flies, which is not so marked"]),
        (
            FLIES.replace('"A-1"', '"A-1", "4.2 b"'),
            ["4.2 b does not list tests/test_bird.py::test_it_flies"],
        ),
        (
            FLIES.replace("flies", "glides"),
            [
                "A-1 lists tests/test_bird.py::test_it_flies, which is not so marked",
                "A-1 does not list tests/test_bird.py::test_it_glides",
            ],
        ),
        (
            f'pytestmark = [pytest.mark.requirement("A-1")]\n{FLIES}',
            ["A-1 does not list tests/test_bird.py"],
        ),
    ],
    ids=["agreed", "unmarked", "unlisted", "renamed", "whole file"],
)
def test_a_disagreement_is_found_either_way_and_rewriting_ends_it(markers_of, source, found):
    marked = markers_of(source)
    assert disagreements(SMALL_PAGE, marked) == found
    mended = rewritten(SMALL_PAGE, marked)
    assert (mended == SMALL_PAGE) == (found == [])
    assert disagreements(mended, marked) == []
    assert rewritten(mended, {"A-1": ["tests/test_bird.py::test_it_flies"]}) == SMALL_PAGE


def test_the_tally_follows_the_standings():
    mended = rewritten(SMALL_PAGE.replace("**Met.**", "**Not met.**"), {})
    assert "|---|\n| Not met | 2 | [A-1](#a-1-fly), [4.2 b](#42-b-swim) |\n\n" in mended


@pytest.mark.parametrize(
    ("source", "page", "complaint"),
    [
        (FLIES.replace("A-1", "A-2"), SMALL_PAGE, "no A-2, with which .*test_it_flies is marked"),
        (FLIES.replace('"A-1"', "*IDS"), SMALL_PAGE, "line 1: write out each identifier"),
        (FLIES.replace("test_it", "it"), SMALL_PAGE, "line 1: put the marker on a test"),
        ('flying = pytest.mark.requirement("A-1")', SMALL_PAGE, "put the marker on a test"),
        (FLIES, SMALL_PAGE.replace("**Met.**", "**Fine.**"), "'#### A-1: Fly' needs"),
        (FLIES, SMALL_PAGE.replace("4.2 b:", "A-1:"), "A-1 more than once"),
    ],
    ids=["unknown", "computed", "helper", "alias", "standing", "twice"],
)
def test_what_cannot_be_followed_is_refused(markers_of, source, page, complaint):
    with pytest.raises(Untraceable, match=complaint):
        rewritten(page, markers_of(source))
