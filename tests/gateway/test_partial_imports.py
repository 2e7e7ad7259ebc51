"""An import takes the sound rows of a table, names the others, and exits 1."""

import json

import pytest


@pytest.fixture
def site(new_site):
    return new_site()


def imported(site, what, text, *options):
    (file := site.directory / "table.csv").write_text(text)
    return site.attempt(what, "import", file, *options)


def listed(site, what, *fields):
    rows = json.loads(site.run(what, "list", "--json"))
    return [tuple(row[field] for field in fields) for row in rows]


def test_operators_and_entities(site):
    result = imported(site, "operators", "icao,name,state\nXAA,Bell\a,FR\nXAB,Sound,IE\n")
    assert (result.returncode, listed(site, "operators", "designator")) == (1, [("XAB",)])
    assert "Skipped line 2: name holds the unprintable character U+0007" in result.stderr

    result = imported(site, "entity", "entity,roles\nOne,pilot\nTwo,rcc\n")
    assert (result.returncode, listed(site, "entity", "name")) == (1, [("Two",)])
    assert "Skipped line 2 (One): " in result.stderr


@pytest.mark.long
def test_a_stored_code_is_removed_only_by_a_table_that_is_read_whole(site):
    def codes_after(rows):
        result = imported(site, "codes", f"code,meaning,cancels\n{rows}", "--contributor", "042")
        return result.returncode, listed(site, "codes", "code", "cancels")

    start, end, crash = ("100001", False), ("300000", True), ("100002", False)
    assert codes_after("100001,Crew,no\n300000,Off,yes") == (0, [start, end])
    assert codes_after("100002,Impact,no\n3E+05,Off,yes") == (1, [start, crash, end])
    assert codes_after("100002,Impact,no") == (0, [crash])
