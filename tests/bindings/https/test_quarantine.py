import gzip

import schemas.xml
from tests.bindings.https.world import UPLOADS, detail, given, ids, items, new_address
from tests.support.reports import report

QUARANTINE = "/api/v1/quarantine"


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
