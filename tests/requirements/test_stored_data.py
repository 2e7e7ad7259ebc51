"""What a served site keeps, and how."""

from datetime import UTC, datetime

import pytest

from core.accounts import User
from schemas.json import write_upload
from tests.bindings.https.world import UPLOADS, World, given, items
from tests.support.amqp_client import AmqpClient
from tests.support.amqp_site import fresh

PEAK = 1000

# Every element of the specification's Appendices 1 and 2: as sent, and as read back.
ELEMENTS = [
    ({"latitude": 5.25, "longitude": -73.5}, {"lat": 5.25, "lon": -73.5}),
    ({"time": "2024-05-06T07:08:09Z"}, {"time": "2024-05-06T07:08:09Z"}),
    ({"received": "2024-05-06T07:08:30Z"}, {"contributor_received": "2024-05-06T07:08:30Z"}),
    ({"operator": "XYZ", "registration": "ZZ-001"}, {"operator": "XYZ", "registration": "ZZ001"}),
    ({"address": "4CA7B2", "selcal": "ABCD"}, {"address": "4CA7B2", "selcal": "ABCD"}),
    ({"callsign": "XYZ12", "flight_number": "12"}, {"callsign": "XYZ12", "flight_number": "12"}),
    ({"contributor_code": "042"}, {"contributor": "042"}),
    ({"data_source": "ELT_DT"}, {"data_source": "ELT_DT"}),
    ({"accuracy_nm": 0.5}, {"accuracy": 0.5, "accuracy_unit": "NM"}),
    ({"altitude_m": 9000}, {"altitude": 9000, "altitude_unit": "M"}),
    ({"altitude_source": "GNSS"}, {"altitude_source": "GNSS"}),
    ({"airspeed_kt": 310}, {"airspeed": 310, "airspeed_unit": "KT"}),
    ({"heading": 275}, {"heading": 275}),
    ({"hex_ids": ["3EF23E3C543FDFF"]}, {"hex_ids": ["3EF23E3C543FDFF"]}),
    ({"activation_method": "manual"}, {"activation_method": "manual"}),
    ({"cancellation": True, "said_genuine": True}, {"cancellation": True, "said_genuine": True}),
]


@pytest.fixture(scope="module")
def world(module_site):
    with World(module_site()).start() as served:
        yield served


@pytest.mark.requirement("DS-M-100", "DP-O-110")
def test_every_element_is_served_again_after_a_crash(world):
    upload = {key: value for sent, _ in ELEMENTS for key, value in sent.items()}
    expected = {key: value for _, read in ELEMENTS for key, value in read.items()}
    began = datetime.now(UTC)
    verdict = given(world.mcc.post(UPLOADS, json=upload | {"message_id": fresh().message_id}), 201)
    world.site.kill()
    world.site.start()
    (position,) = items(world.rcc, f"/api/v1/events/{verdict['event_id']}/positions")
    assert {key: position[key] for key in expected} == expected
    assert began <= datetime.fromisoformat(position["received"]) <= datetime.now(UTC)


@pytest.mark.requirement("NF-M-240")
def test_a_password_is_kept_only_as_a_salted_hash(world):
    password = "heron basket copper dune"
    for name in ("ansp", "airline"):
        body = {"user": name, "password": password}
        assert world.admin.post("/api/v1/passwords", json=body).status_code == 204
        assert given(world.web(name, password).get("/api/v1"))["user"] == name
    users = world.site.read(lambda snapshot: snapshot.directory.all(User))
    hashes = {users[name].password_hash for name in ("ansp", "airline")}
    assert [each.split("$")[1] for each in hashes] == ["argon2id"] * 2
    for file in world.site.directory.iterdir():  # the database and the log among them
        assert not file.is_file() or password.encode() not in file.read_bytes(), file.name


@pytest.mark.requirement("NF-M-110")
def test_a_peak_minute_sent_at_once_is_all_stored_and_told(world):
    site, rcc = world.site, world.accounts["rcc"]
    queue = site.subscribe(rcc).queue
    uploads = [write_upload(fresh()) for _ in range(PEAK)]
    assert min(map(len, uploads)) > 200
    with AmqpClient(site, world.accounts["mcc"]) as contributor:
        assert [outcome.state for outcome in contributor.upload_all(uploads)] == ["accepted"] * PEAK
    with AmqpClient(site, rcc) as centre:
        notices = centre.consume(queue)
        told = {notices.receive().properties["event_id"] for _ in uploads}
    stored = items(world.rcc, "/api/v1/events", status="active", limit=PEAK)
    assert (len(told), told) == (PEAK, {event["id"] for event in stored})
