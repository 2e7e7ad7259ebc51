import gzip

import pytest
from msgspec.structs import replace

import schemas.xml
from core.operations import events
from core.queries import Paging
from tests.bindings.https.world import UPLOADS, detail, given, ids, items, new_address
from tests.support.reports import report

QUARANTINE = "/api/v1/quarantine"
REFUSALS = "/api/v1/refusals"


def test_whoever_sees_the_event_can_read_its_damaged_message(world):
    address = new_address()
    damaged = schemas.xml.write_upload(report(25, 25, address=address))[:-30]
    packed = gzip.compress(damaged)
    world.mcc.post(UPLOADS, content=packed, headers={"Content-Encoding": "gzip"})
    event = world.fly(address=address, by="tracker")

    assert given(world.ansp.get(event))["quarantine_count"] == 1
    [item] = items(world.ansp, event + "/quarantine")
    assert item["problems"][0]["code"] == "malformed"
    assert (item["salvage"]["lat"], item["text"]) == (25, damaged.decode())
    assert world.ansp.get(item["original"]).content == packed

    assert items(world.tracker, event + "/quarantine") == []
    assert detail(world.tracker.get(item["original"]), 404)
    assert detail(world.ansp.get(f"{world.fly()}/quarantine/{item['id']}/original"), 404)


def test_the_whole_list_is_for_those_who_see_everything_and_for_the_sender(world):
    world.tracker.post(UPLOADS, content=b"\xff\x00\xfe no message at all")
    [item] = items(world.tracker, QUARANTINE)
    assert item["id"] in ids(world.rcc, QUARANTINE, limit=1)
    assert item["id"] not in ids(world.mcc, QUARANTINE)
    assert detail(world.ansp.get(QUARANTINE), 403)
    users = ("tracker", "rcc", "mcc", "ansp")
    statuses = [getattr(world, user).get(item["original"]).status_code for user in users]
    assert statuses == [200, 200, 404, 404]


def test_an_original_is_never_active_content(world):
    page = b"<html><script>alert(1)</script></html>"
    world.mcc.post(UPLOADS, content=page, headers={"Content-Type": "text/html"})
    newest = items(world.mcc, QUARANTINE)[0]
    original = world.mcc.get(newest["original"])
    assert original.content == page
    assert original.headers["content-type"] == "application/octet-stream"
    assert original.headers["content-disposition"].startswith("attachment;")
    assert original.headers["x-content-type-options"] == "nosniff"
    assert "sandbox" in original.headers["content-security-policy"]


@pytest.mark.parametrize(
    "payload",
    [
        ("<" + "€" * 60_000).encode(),
        ("<" + "\N{SMALL AIRPLANE}" * 60_000).encode(),
        ("<" + "€" * 60_000).encode("utf-16"),
    ],
    ids=["three bytes each", "four bytes each", "UTF-16"],
)
def test_a_list_reads_only_the_start_of_a_long_message(world, payload):
    world.mcc.post(UPLOADS, content=payload)
    newest = items(world.mcc, QUARANTINE)[0]
    text = payload.decode("utf-16" if payload[0] == 0xFF else "utf-8")
    assert (newest["size"], newest["text"]) == (len(payload), text[:8192])
    assert world.mcc.get(newest["original"]).content == payload
    held = world.site.read(events.list_quarantine, world.accounts["mcc"].user, Paging(1))
    assert len(held.items[0].payload) == events.OPENING_BYTES


@pytest.mark.requirement("DV-M-160", "DP-M-140")
def test_every_refusal_is_listed_each_time_with_its_bytes(world):
    sender = world.enrol("sender", ["contributor"], contributor_codes=["044"])
    valid, forged = (schemas.xml.write_upload(report(contributor=code)) for code in ("044", "042"))
    for payload in (valid, valid, forged, b"", b"<cut", b"<cut"):
        sender.post(UPLOADS, content=payload)

    own = items(sender, REFUSALS, limit=2)[::-1]
    codes = [item["problems"][0]["code"] for item in own]
    assert codes == ["duplicate", "forbidden", "malformed", "malformed", "malformed"]
    originals = [sender.get(item["original"]).content for item in own]
    assert originals == [valid, forged, b"", b"<cut", b"<cut"]
    assert [item["salvage"] is not None for item in own] == [False, False, True, True, True]

    for role in ("rcc", "admin", "mcc", "ansp", "airline", "state"):
        client, allowed = getattr(world, role), role in ("rcc", "admin")
        assert (own[1]["id"] in ids(client, REFUSALS)) == allowed
        assert client.get(own[1]["original"]).status_code == (200 if allowed else 404)


def test_a_replay_is_judged_afresh_and_logged(world):
    first = report(address=new_address())
    world.mcc.post(UPLOADS, content=schemas.xml.write_upload(first))
    packed = gzip.compress(schemas.xml.write_upload(replace(first, lat=first.lat + 1)))
    world.mcc.post(UPLOADS, content=packed, headers={"Content-Encoding": "gzip"})
    item = items(world.mcc, QUARANTINE)[0]

    replay = f"{QUARANTINE}/{item['id']}/replay"
    assert "only an administrator" in detail(world.rcc.post(replay), 403)
    assert given(world.admin.post(replay))["problems"][0]["code"] == "identifier-reused"
    (entry,) = items(world.admin, "/api/v1/audit", kind="replayed")
    assert (entry["user"], item["id"] in entry["text"]) == ("admin", True)
