"""The same facts, in any order and any batches, give the same state."""

import random
from itertools import combinations

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core import facts
from core.accounts import Entity, Revocation, Role
from core.areas.model import Area
from core.correlation import correlate
from core.ids import derived_id, position_id
from core.intake import salvage_of
from core.operations import upkeep
from core.reference import ActivationCode, CodeTable
from core.remarks import Acknowledgement, Annotation, Remark, Signoff, Validation
from core.store import journal, remarks, tables, tracks
from core.verdicts import Code, Problem
from schemas.areas import outline_from_geojson
from tests.core.conftest import DATABASES
from tests.support.desk import GAP, NOON, at
from tests.support.reports import box, report

BEACON = "3EF23E3C543FDFF"
STRONG = [
    {"address": "AAAAA1"},
    {"address": "AAAAA1"},
    {"address": "BBBBB2"},
    {"address": None, "registrations": ("N1",)},
    {"address": "AAAAA1", "registrations": ("N1",)},
    {"address": "BBBBB2", "hex_ids": (BEACON,)},
    {"address": None, "hex_ids": (BEACON,)},
    {"address": "AAAAA1", "callsign": "XYZ1"},
    {"address": "BBBBB2", "callsign": "XYZ1", "selcal": "ABCD"},
]
WEAK = [
    {"address": None, "callsign": "XYZ1"},
    {"address": None, "selcal": "ABCD"},
    {"address": None, "callsign": "XYZ1", "selcal": "ABCD"},
    {"address": None, "callsign": "XYZ2"},
]
CONTENTS = [
    Annotation(address="AAAAA1"),
    Annotation(address="BBBBB2"),
    Annotation(registration="N1"),
    Annotation(callsign="XYZ1"),
    Annotation(callsign="XYZ2"),
    Validation(True),
    Validation(False),
    Acknowledgement(),
]
SETTINGS = [
    CodeTable("042", {"999999": ActivationCode("cancelled", cancels=True)}),
    CodeTable("042", {"999999": ActivationCode("crew")}),
    Area(id="A", outline=outline_from_geojson(box("A", 0, 0, 6, 10)["geometry"])),
    Area(id="A", outline=outline_from_geojson(box("A", 7, 0, 9, 10)["geometry"]), effective=at(30)),
    Entity(name="e", roles=(Role.RCC,)),
    Entity(name="e", roles=(Role.ADMINISTRATOR,)),
    Revocation("f"),
]
RECEIPT = facts.Receipt(time=at(40), entity="mcc", user="mcc", channel="test")
BY = Signoff("rcc", "rcc", NOON)
ON_POSTGRESQL = [pytest.param(kind, marks=pytest.mark.long) for kind in DATABASES[1:]]


def some_report(rng, number, identities):
    return report(
        lon=rng.choice([5, 5, 5.1, 8]),
        time=at(5 * rng.randrange(16)),
        contributor="042" if number % 3 else "043",
        message_id=derived_id(str(number)),
        cancellation=rng.random() < 0.12,
        activation_code=rng.choice([None, None, None, "999999"]),
        **rng.choice(identities),
    )


def history(rng):
    """Few aircraft, few instants and ids that recur, so that nearly every fact meets another."""
    identities = rng.sample(STRONG + WEAK, rng.randint(2, 7))
    reports = [some_report(rng, rng.randrange(40), identities) for _ in range(rng.randint(2, 14))]
    bodies = [facts.Accepted(RECEIPT, each) for each in reports]
    bodies += [facts.Accepted(RECEIPT, rng.choice(reports)) for _ in range(rng.randrange(2))]
    for _ in range(rng.randrange(4)):
        about, remark_id = rng.choice(reports), f"remark {rng.randrange(4)}"
        anchor = position_id(about.contributor, about.message_id)
        remark = Remark(id=remark_id, anchor=anchor, content=rng.choice(CONTENTS), made=BY, via="t")
        bodies.append(facts.Remarked(remark))
        if rng.random() < 0.25:
            bodies.append(facts.RemarkWithdrawn(remark_id, BY))
    for setting in rng.sample(SETTINGS, rng.randrange(4)):
        gone = ((facts.kind_of(type(setting)), setting.key),)
        bodies.append(facts.SettingsChanged("t", put=(setting,)))
        if rng.random() < 0.2:
            bodies.append(facts.SettingsChanged("t", removed=gone))
    problems = (Problem(Code.INVALID, "damaged"),)
    bodies += [facts.Quarantined(RECEIPT, problems, salvage_of(reports[0]))] * rng.randrange(3)
    rng.shuffle(bodies)
    return [
        facts.Fact(
            site=rng.choice("bc"),
            id=f"{number:03}",
            kind=facts.kind_of(type(body)),
            recorded=at(number // 2),
            version=facts.VERSION,
            body=msgspec.json.encode(body),
        )
        for number, body in enumerate(bodies)
    ] + [facts.Fact("b", "new", "from-a-later-release", NOON, 1, b"{}")]


def replay(desk, recorded, rng):
    """Into an emptied site, in batches of any size."""
    with desk.store.write() as txn:
        for table in (tables.journal, tables.undigested, *tables.DERIVED):
            txn.sql.execute(table.delete())
        upkeep.rebuild(txn)
    remaining = list(recorded)
    while remaining:
        size = rng.choice([1, 2, 5, 50])
        with desk.store.write() as txn:
            for fact in remaining[:size]:
                journal.append(txn.sql, fact)
            txn.ingest(remaining[:size])
        del remaining[:size]
        if rng.random() < 0.3:
            desk.refresh()
    desk.refresh()
    return state(desk)


def state(desk):
    # Alerts are facts that this site adds by itself, so they differ with what it learned when.
    return {name: rows for name, rows in desk.derived().items() if name != "alerts"}


@pytest.mark.requirement("NF-M-100")
@pytest.mark.parametrize("empty", ["sqlite", *ON_POSTGRESQL], indirect=True)
@settings(max_examples=60)
@given(st.integers())
def test_any_order_gives_the_same_tables_and_a_rebuild_changes_nothing(empty, seed):
    rng = random.Random(seed)
    recorded = history(rng)
    expected = replay(empty, sorted(recorded, key=lambda fact: fact.order), rng)
    assert stored_events(empty) == defined_events(empty)
    assert replay(empty, rng.sample(recorded, len(recorded)), rng) == expected

    before = empty.derived()
    empty.write(upkeep.rebuild)
    assert empty.derived() == before


def stored_events(desk):
    with desk.store.read() as snapshot:
        rows = snapshot.sql.rows(tables.events.select())
        return {row.id: tracks.decode_event(row.body) for row in rows}


def defined_events(desk):
    with desk.store.read() as snapshot:
        rows = snapshot.sql.rows(tables.positions.select())
        said = remarks.anchored_at(snapshot.sql, [row.id for row in rows])
    positions = [tracks.decode_position(row.body) for row in rows]
    chains = correlate(positions, [remark for remark in said if not remark.withdrawn], GAP)
    return {event.id: event for chain in chains for event, _ in chain.events}


@settings(max_examples=30)
@given(st.integers())
def test_strong_keys_group_as_comparing_every_pair_would(empty, seed):
    rng = random.Random(seed)
    reports = [some_report(rng, number, STRONG) for number in range(12)]
    reports = [msgspec.structs.replace(each, cancellation=False) for each in reports]
    groups = [{each} for each in reports]
    for one, other in combinations(reports, 2):
        if abs(one.time - other.time) <= GAP and names(one) & names(other):
            joined = set().union(*(group for group in groups if group & {one, other}))
            groups = [group for group in groups if not group & joined] + [joined]

    bodies = [msgspec.json.encode(facts.Accepted(RECEIPT, each)) for each in reports]
    recorded = [facts.Fact("b", f"{n:03}", "accepted", at(n), 1, b) for n, b in enumerate(bodies)]
    found = {}
    for row in replay(empty, recorded, rng)["positions"]:
        found.setdefault(row["event_id"], []).append(row["body"]["report"]["message_id"])
    expected = [sorted(each.message_id for each in group) for group in groups]
    assert sorted(map(sorted, found.values())) == sorted(expected)


def names(each):
    return {each.aircraft.address, *each.aircraft.registrations, *each.aircraft.hex_ids} - {None}
