"""The records' routes on a served site, with a real virus scanner."""

import random
import ssl
from contextlib import closing
from io import BytesIO
from itertools import count

import httpx
import pytest
from PIL import Image

from core.accounts import Entity
from core.audit import AuditQuery
from core.operations import accounts, audit
from registry.entries import example_entry
from registry.fields import FIELDS, BeaconType, Kind, fields_of
from registry.operations import writing
from registry.operations.owner_details import AT_ONCE
from registry.pictures import MOST_BYTES
from tests.registry.office import elt_dt, entry, epirb, owner, photograph, plb
from tests.registry.owners import PASSWORD, enrol_owner
from tests.registry.test_access import ALLOWED
from tests.support.clamd import VIRUS, Clamd
from tests.support.local_site import ALL
from tests.support.reports import report
from tests.support.waiting import eventually

BEACONS = "/api/v1/registry/beacons"
STAFF = {
    "admin": {"roles": ["administrator"]},
    "inspector": {"roles": ["inspector"]},
    "provider": {"roles": ["national-provider"], "country_codes": [232]},
    "rcc": {"roles": ["rcc"]},
}
_serials = count(1)


@pytest.fixture(scope="module")
def site(module_site):
    site = module_site()
    staff = {name: site.account(name, **entity) for name, entity in STAFF.items()}
    site.mcc = site.enrol("mcc", ["contributor"], contributor_codes=["042"])
    site.owners = {name: enrol_owner(site, name) for name in ("owner", "fleet")}
    with closing(Clamd(most="12M")) as clamd:
        site.configure({"clamd": {"socket": clamd.start().socket, "wait_seconds": 5}})
        site.start().clients = {name: site.https(each) for name, each in staff.items()}
        tls = ssl.create_default_context(cafile=staff["rcc"].ca)
        for name, login in {**{each: (each, PASSWORD) for each in site.owners}, None: None}.items():
            client = httpx.Client(base_url=site.web_url, verify=tls, auth=login, timeout=60)
            site.clients[name] = client
        yield site
        for client in site.clients.values():
            client.close()
        assert "Traceback" not in site.log


def registered(site, coded=epirb):
    reply = site.clients["owner"].post(BEACONS, json=example_entry(coded(next(_serials))))
    assert reply.status_code == 201, reply.text
    return f"{BEACONS}/{reply.json()['hex_id']}"


@pytest.mark.requirement("IBRD-3.3", "IBRD-3.2")
@pytest.mark.parametrize("user_class", [*ALLOWED, None])
def test_each_class_may_do_what_the_table_says(site, user_class):
    client, path = site.clients[user_class], registered(site)
    hex_id = path.rpartition("/")[2]
    replies = {
        "view": client.get(path),
        "new": client.post(BEACONS, json=example_entry(plb(next(_serials)))),
        "modify": client.put(path, json=example_entry(hex_id) | {"model": "Two"}),
        "status": client.patch(path, json={"status": "lost"}),
        "query": client.get(BEACONS, params={"hex_id": hex_id}),
    }
    allowed = ALLOWED.get(user_class, set())
    for action, reply in replies.items():
        refused = 403 if user_class else 401
        assert reply.is_success if action in allowed else reply.status_code == refused, action
        assert "view" in allowed or "Example Air" not in reply.text
    assert (hex_id in replies["query"].text) == ("query" in allowed)
    after = site.clients["admin"].get(path).json()
    assert ("model" in after, after["status"] == "lost") == ("modify" in allowed,) * 2


@pytest.mark.requirement("IBRD-2.3", "IBRD-2.5")
@pytest.mark.parametrize(
    ("coded", "beacon_type"), [(elt_dt, "ELT(DT)"), (epirb, "EPIRB"), (plb, "PLB")]
)
def test_every_field_comes_back_and_a_record_can_be_sent_back_as_it_is(site, coded, beacon_type):
    typed = [
        field for field in fields_of(BeaconType(beacon_type)) if field.kind is not Kind.PICTURE
    ]
    sent = {field.name: next(iter(field.choices), field.example) for field in typed}
    sent |= {"hex_id": coded(next(_serials)), "beacon_type": beacon_type}
    client = site.clients["provider"]
    read = client.get(location := client.post(BEACONS, json=sent).headers["location"]).json()
    assert {name: str(read[name]) for name in sent} == sent

    again = client.put(location, json=read).raise_for_status().json()
    assert [again.get(name) for name in FIELDS] == [read.get(name) for name in FIELDS]
    assert client.put(location, json=read).status_code == 409


@pytest.mark.requirement("IBRD-7.9", "IBRD-6.3")
def test_a_refusal_names_each_problem_and_its_examples_are_accepted(site):
    client, hex_id = site.clients["owner"], elt_dt(next(_serials))
    wrong = {"hex_id": hex_id, "capacity": "six", "owner_phone_1": 442079460123}
    reply = client.post(BEACONS, json=wrong)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    mended = {each["field"]: each["example"] for each in reply.json()["problems"]}
    assert mended.keys() > {"capacity", "owner_phone_1", "owner_name"}
    assert reply.json()["example"]["hex_id"] == hex_id
    assert client.post(BEACONS, json=reply.json()["example"]).status_code == 201
    assert client.put(f"{BEACONS}/{hex_id}", json=wrong | mended).status_code == 200

    for user in ("owner", "owner", "provider"):
        for_no_id = site.clients[user].post(BEACONS, json={}).json()["example"]
        assert site.clients[user].post(BEACONS, json=for_no_id).status_code == 201


@pytest.mark.requirement("IBRD-4.10")
def test_the_hex_id_is_checked_before_the_other_fields(site):
    client, taken, free = site.clients["admin"], registered(site)[-15:], plb(next(_serials))
    for sent, code in [
        ({"hex_id": taken}, "duplicate"),
        ({"hex_id": free, "checksum": "00000"}, "checksum"),
    ]:
        refused = client.post(BEACONS, json=sent | {"capacity": "six"}).json()
        assert [each["code"] for each in refused["problems"]] == [code]
        assert refused["example"]["hex_id"] != sent["hex_id"]


@pytest.mark.requirement("IBRD-5.1")
def test_every_change_and_the_removal_of_a_record_are_in_its_history(site):
    client, path = site.clients["owner"], registered(site)
    changed = client.patch(path, json={"call_sign": "FNXY", "mmsi": 232001234}).json()
    assert ("call_sign", "other-country") in [(w["field"], w["code"]) for w in changed["warnings"]]
    assert client.patch(path, json={"hex_id": plb()}).status_code == 400
    client.patch(path, json={"call_sign": None}).raise_for_status()
    client.post(f"{path}/confirmation").raise_for_status()
    client.delete(path).raise_for_status()
    assert client.get(path).status_code == 404

    first = site.clients["rcc"].get(f"{path}/history", params={"limit": 3}).json()
    revisions = first["items"] + site.clients["rcc"].get(first["next"]).json()["items"]
    assert [each["changes"].get("call_sign") for each in revisions] == [
        *(None, {"old": None, "new": "FNXY"}, {"old": "FNXY", "new": None}, None, None)
    ]
    assert {(each["user"], each["address"]) for each in revisions} == {("owner", "127.0.0.1")}
    assert [each["removed"] for each in revisions] == [False] * 4 + [True]


@pytest.mark.requirement("IBRD-4.7")
@pytest.mark.parametrize("sender", ["owner", "provider"])
def test_pictures_small_and_large_are_scanned_and_kept(site, sender):
    client, path = site.clients[sender], registered(site) + "/pictures/2"
    noise = Image.frombytes("L", (2000, 400), random.Random(1).randbytes(800_000))
    noise.save(large := BytesIO(), "PNG")
    headers = {"Content-Type": "image/png"}
    for sent, size in [(photograph(), (64, 48)), (large.getvalue(), (1600, 320))]:
        infected = client.put(path, content=sent + VIRUS, headers=headers)
        assert (infected.status_code, "virus" in infected.text) == (400, True)
        assert "picture_2" in client.put(path, content=sent, headers=headers).json()
        assert Image.open(BytesIO(site.clients["inspector"].get(path).content)).size == size
    assert client.put(path, content=b"GIF89a").json()["problems"][0]["code"] == "not-a-picture"
    assert client.put(path, content=bytes(MOST_BYTES + 1)).status_code == 413
    assert client.put(path[:-1] + "3", content=photograph()).status_code == 404
    assert site.clients["fleet"].get(path).status_code == 404
    assert [client.delete(path).status_code for _ in range(2)] == [204, 404]


@pytest.mark.requirement("IBRD-4.3")
def test_an_owner_changes_its_details_in_a_whole_fleet(site):
    client, fleet = site.clients["fleet"], [plb(next(_serials)) for _ in range(AT_ONCE + 2)]
    with site.store.write() as txn:
        for hex_id in fleet:
            writing.register(txn, site.owners["fleet"], entry(hex_id))
    path, details = "/api/v1/registry/owner-details", {"owner_city": "Newtown"}
    assert client.patch(path, json=details | {"owner_phone_1": None}).status_code == 422
    shown = client.patch(path, json=details, params={"preview": "true"}).json()["records"]
    assert shown == {key: {"owner_city": {"old": None, "new": "Newtown"}} for key in fleet}
    assert [client.patch(path, json=details).json()["changed"] for _ in "12"] == [len(fleet), 0]
    found = client.get(BEACONS).json()["items"]
    assert [each["owner_city"] for each in found] == ["Newtown"] * len(fleet)


@pytest.mark.requirement("IBRD-5.3")
def test_a_rescue_centre_gets_an_events_beacon_and_that_is_logged(site):
    hex_id = registered(site, elt_dt)[-15:]
    event_id = site.upload(site.mcc, report(address=None, hex_ids=(hex_id,))).event_id
    path = f"/api/v1/events/{event_id}/beacons"
    (match,) = site.clients["rcc"].get(path).json()["matches"]
    assert (match["matched_by"], match["record"]["contact_1_phone_1"]) == (
        "hex-id",
        "+44 20 7946 0123",
    )
    assert site.clients["owner"].get(path).status_code == 401

    query = AuditQuery(entity="rcc", text=f"by certificate: 1 found {hex_id} in ")
    eventually(lambda: site.read(audit.search, None, query, ALL).items)


@pytest.mark.long
@pytest.mark.requirement("IBRD-6.15")
def test_a_providers_country_codes_can_be_set_through_each_interface(site):
    def codes_of(name):
        return site.read(accounts.current_directory).all(Entity)[name].country_codes

    add = "entity", "add", "By command", "--role", "national-provider", "--country-code"
    assert "not a beacon's country code" in site.attempt(*add, "999").stderr
    site.run(*add, "503")
    site.run("entity", "change", "By command", "--country-code", "233", "--country-code", "232")

    admin, stranger = site.clients["admin"], site.clients[None]
    new = {"name": "By route", "roles": ["national-provider"]}
    for wrong in ([], [44], [232.5]):
        assert (
            admin.post("/api/v1/entities", json=new | {"country_codes": wrong}).status_code == 400
        )
    admin.post("/api/v1/entities", json=new | {"country_codes": [233, 232]}).raise_for_status()
    admin.patch("/api/v1/entities/By route", json={"requires_signature": False}).raise_for_status()
    table = "entity,roles,country codes\nBy file,national-provider,232 233\n"
    admin.post("/api/v1/entity-imports", content=table).raise_for_status()

    form = {"name": "By form", "roles": "national-provider", "super_user": "x", "reason": "Ours"}
    form |= {"label": "Desk", "email": "desk@example.org"}
    refused = stranger.post("/accreditation", data=form | {"country_codes": "UK"})
    assert (refused.status_code, 'value="UK"' in refused.text) == (400, True)
    assert stranger.post("/accreditation", data=form | {"country_codes": "232, 233"}).is_redirect

    assert {codes_of(f"By {way}") for way in ("command", "route", "file", "form")} == {(232, 233)}
    assert site.clients["provider"].get("/api/v1").json()["country_codes"] == [232]


def test_a_record_is_displaced_or_vouched_for(site):
    admin, (kept, lost) = site.clients["admin"], (plb(next(_serials)) for _ in range(2))
    for hex_id in (kept, lost):
        site.write(writing.register, owner("stranger"), entry(hex_id))
    assert admin.post(f"{BEACONS}/{kept}/endorsement").json()["vouched_by"] == "admin"
    for hex_id, query, status in ((lost, "false", 422), (kept, "true", 422), (lost, "true", 201)):
        reply = admin.post(BEACONS, json=example_entry(hex_id), params={"displace": query})
        assert reply.status_code == status
