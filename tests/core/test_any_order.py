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
from core.ids import derived_id
from core.reference import ActivationCode, CodeTable
from core.remarks import (
    Acknowledgement,
    Annotation,
    Coordination,
    CoordinationAction,
    PhaseDeclaration,
    Remark,
    Signoff,
    Validation,
)
from core.reports import Measure
from core.rules.correlation import correlate
from core.rules.intake import salvage_of
from core.rules.repeated_ids import content_id
from core.store.db import tables
from core.store.derive import rebuilding
from core.store.rows import journal, quarantine, remarks, tracks
from core.verdicts import Code, Problem
from core.views import Phase
from schemas.areas.filters import outline_from_geojson
from tests.core.conftest import DATABASES
from tests.support.local_site import GAP, NOON, at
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
    {"address": "AAAAA1", "operator": "ABC"},
    {"address": None, "registrations": ("N1", "N2")},
]
WEAK = [
    {"address": None, "callsign": "XYZ1"},
    {"address": None, "selcal": "ABCD"},
    {"address": None, "callsign": "XYZ1", "selcal": "ABCD"},
    {"address": None, "callsign": "XYZ2"},
    {"address": "000000"},
    {"address": None, "registrations": ("UNKNOWN",), "operator": "ABC"},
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
    Coordination(CoordinationAction.TAKE),
    Coordination(CoordinationAction.HAND_OVER, to="other"),
    PhaseDeclaration(Phase.ALERFA),
    PhaseDeclaration(None),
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
BY = Signoff("rcc", "rcc", at(30))
ON_POSTGRESQL = [pytest.param(kind, marks=pytest.mark.long) for kind in DATABASES[1:]]


def some_report(rng, number, identities, mistakes):
    """With few mistakes, most positions take the store's short cut."""
    lat, lon = rng.choice([(5, 8), (0, 0), (5, 15)]) if rng.random() < mistakes else (5, 5)
    return report(
        lat=lat,
        lon=lon + rng.choice([0, 0.1 * bool(lon)]),
        time=at(5 * rng.randrange(16)),
        contributor="042" if number % 3 else "043",
        message_id=derived_id(str(number)),
        cancellation=rng.random() < mistakes / 2,
        activation_code=rng.choice(["999999", "100001"]) if rng.random() < mistakes else None,
        ground_speed=Measure(200.0, "KT") if rng.random() < mistakes else None,
        **rng.choice(identities),
    )


def some_upload(rng, each, mistakes):
    """Received at such a time that it may be late, or dated in the future."""
    minutes = rng.choice([0, 20, 40]) if rng.random() < mistakes else 80
    receipt = msgspec.structs.replace(RECEIPT, time=at(minutes))
    if rng.random() < mistakes:
        code = rng.choice([Code.INVALID, Code.INVALID, Code.IDENTIFIER_REUSED, Code.FORBIDDEN])
        whole = rng.choice([each, None])
        return facts.Quarantined(receipt, (Problem(code, "damaged"),), salvage_of(each), whole)
    return facts.Accepted(receipt, each, rng.choice([content_id(each), None]))  # None: format 0001


def payload_of(body):
    return msgspec.json.encode(body.salvage) if isinstance(body, facts.Quarantined) else None


def id_of(upload):
    if isinstance(upload, facts.Accepted):
        return upload.position_id
    return quarantine.id_of(upload.receipt.entity, payload_of(upload))


def history(rng):
    """Few aircraft, few instants and ids that recur, so that nearly every fact meets another."""
    identities, mistakes = rng.sample(STRONG + WEAK, rng.randint(1, 7)), rng.choice([0.05, 0.25])
    reports = [
        some_report(rng, rng.randrange(40), identities, mistakes) for _ in range(rng.randint(2, 14))
    ]
    reports += rng.choices(reports, k=rng.randrange(3))
    bodies = [some_upload(rng, each, mistakes) for each in reports]
    for about in rng.choices(bodies, k=rng.randrange(4)):
        remark_id, content = f"remark {rng.randrange(4)}", rng.choice(CONTENTS)
        remark = Remark(id=remark_id, anchor=id_of(about), content=content, made=BY, via="t")
        bodies.append(facts.Remarked(remark))
        if rng.random() < 0.25:
            bodies.append(facts.RemarkWithdrawn(remark_id, BY))
    for setting in rng.sample(SETTINGS, rng.randrange(4)):
        gone = ((facts.kind_of(type(setting)), setting.key),)
        bodies.append(facts.SettingsChanged("t", put=(setting,)))
        if rng.random() < 0.2:
            bodies.append(facts.SettingsChanged("t", removed=gone))
    rng.shuffle(bodies)
    return [
        facts.Fact(
            site=rng.choice("bc"),
            id=f"{number:03}",
            kind=facts.kind_of(type(body)),
            recorded=at(number // 2),
            version=facts.VERSION,
            body=msgspec.json.encode(body),
            payload=payload_of(body),
        )
        for number, body in enumerate(bodies)
    ] + [facts.Fact("b", "new", "from-a-later-release", NOON, 1, b"{}")]


PARTS_OF_A_NAME = [["address"], ["registrations"], ["hex_ids"], ["hex_ids", "registrations"]]


def replay(local, recorded, rng, sizes=(1, 2, 5, 50)):
    """Into an emptied site, in batches of any size."""
    with local.store.write() as txn:
        for table in (tables.journal, tables.undigested, *tables.DERIVED):
            txn.sql.execute(table.delete())
        rebuilding.rebuild(txn)
    remaining = list(recorded)
    while remaining:
        size = rng.choice(sizes)
        with local.store.write() as txn:
            for fact in remaining[:size]:
                journal.append(txn.sql, fact)
            txn.ingest(remaining[:size])
        del remaining[:size]
        if rng.random() < 0.3:
            local.refresh()
    local.refresh()
    return state(local)


def state(local):
    # Alerts are facts that this site adds by itself, so they differ with what it learned when.
    return {name: rows for name, rows in local.derived().items() if name != "alerts"}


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
    empty.write(rebuilding.rebuild)
    assert empty.derived() == before


def stored_events(local):
    with local.store.read() as snapshot:
        rows = snapshot.sql.rows(tables.events.select())
        return {row.id: tracks.decode_event(row.body) for row in rows}


def defined_events(local):
    with local.store.read() as snapshot:
        rows = snapshot.sql.rows(tables.positions.select())
        said = remarks.anchored_at(snapshot.sql, [row.id for row in rows])
    positions = [tracks.decode_position(row.body) for row in rows]
    chains = correlate(positions, [remark for remark in said if not remark.withdrawn], GAP)
    return {event.id: event for chain in chains for event, _ in chain.events}


@pytest.mark.long
@settings(max_examples=30)
@given(st.integers())
def test_names_that_agree_group_as_comparing_every_pair_would(empty, seed):
    rng = random.Random(seed)
    whole = {"address": "7C78A8", "registrations": ("N1",), "hex_ids": (BEACON,)}
    parts = [{"address": None} | {key: whole[key] for key in some} for some in PARTS_OF_A_NAME]
    reports = [some_report(rng, number, parts, mistakes=0) for number in range(12)]
    groups = [{each} for each in reports]
    for one, other in combinations(reports, 2):
        if abs(one.time - other.time) <= GAP and names(one) & names(other):
            joined = set().union(*(group for group in groups if group & {one, other}))
            groups = [group for group in groups if not group & joined] + [joined]

    receipt = msgspec.structs.replace(RECEIPT, time=at(80))
    bodies = [msgspec.json.encode(facts.Accepted(receipt, each)) for each in reports]
    recorded = [facts.Fact("b", f"{n:03}", "accepted", at(n), 1, b) for n, b in enumerate(bodies)]
    found = {}
    for row in replay(empty, recorded, rng)["positions"]:
        found.setdefault(row["event_id"], []).append(row["body"]["report"]["message_id"])
    expected = [sorted(each.message_id for each in group) for group in groups]
    assert sorted(map(sorted, found.values())) == sorted(expected)


def names(each):
    aircraft = each.aircraft
    return {aircraft.address, *aircraft.registrations, *("7C78A8" for _ in aircraft.hex_ids)} - {
        None
    }
