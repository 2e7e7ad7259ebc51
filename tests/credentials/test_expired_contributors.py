"""A contributor whose credential has expired can report a distress, and do nothing else."""

import re
from datetime import timedelta

import httpx
import pytest

from certs.authority import Credential, issue_client
from certs.enrolment import record_of
from certs.signatures import sign
from core.accounts import Certificate
from core.operations import alerts, credentials
from core.operations.housekeeping import credential_expiry
from core.times import utc_now
from gateway.admin.init_site import authority_of
from schemas import xml
from schemas.json import write_upload
from tests.bindings.https.world import PASSWORD, UPLOADS, World, given, items, new_address
from tests.support.amqp_client import AmqpClient, Closed
from tests.support.local_site import ALL
from tests.support.reports import report
from tests.support.site import Account
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def world(module_site):
    with World(module_site()) as world:
        world.enrol("both", ["contributor", "rcc"], contributor_codes=["099"], password=PASSWORD)
        yield world.start()


def expired(world, name="both", days=4000):
    """An account with a registered certificate that expired so many days ago."""
    site, own = world.site, world.accounts[name]
    authority, begun = authority_of(site.config), utc_now() - timedelta(days=days + 2)
    issued = issue_client(authority, name, own.entity, begun, days=2)
    record = record_of(issued.certificate, authority.certificate, name)
    site.write(credentials.add_certificate, "test", record, issued=True)
    files = [site.directory / f"{record.fingerprint}.{kind}" for kind in ("crt", "key")]
    issued.save(*files)
    world.rcc.get("/api/v1")  # by which the node has read the new settings
    return Account(own.user, *files, own.ca)


def upload_of(address, **more):
    return write_upload(report(25, 25, address=address, contributor="099", **more))


def event_of(world, address):
    [event] = items(world.rcc, "/api/v1/events", aircraft=address)
    return event


@pytest.mark.parametrize("by", ["certificate", "key"])
def test_its_position_is_told_as_unverified_and_it_reads_nothing(world, by):
    if by == "certificate":
        client = world.site.https(expired(world))
    else:
        with world.site.store.write() as txn:
            txn.now -= timedelta(days=400)
            end = txn.now + timedelta(days=1)
            _, secret = credentials.make_api_key(txn, "test", "both", "old", end)
        client = world.web()
        client.headers = httpx.Headers({"X-API-Key": secret})
    address = new_address()
    for more in ({}, {"cancellation": True}):
        verdict = given(client.post(UPLOADS, content=upload_of(address, **more)), 403)
        assert [problem["code"] for problem in verdict["problems"]] == ["lapsed"]
    event = event_of(world, address)
    assert (event["status"], "unverified" in event["flags"]) == ("active", True)
    assert client.get("/api/v1/events").status_code in (401, 403)

    def alerted():
        raised = world.site.read(alerts.list_alerts, None, ALL).items
        return any(each.kind == "contributor-refused" and by in each.text for each in raised)

    eventually(alerted)


@pytest.mark.long
def test_every_other_route_refuses_it(world):
    client = world.site.https(expired(world))
    for path, operations in world.contract.document["paths"].items():
        for method in operations.keys() - ({"post"} if path == UPLOADS else set()):
            answer = client.request(method, re.sub(r"{\w+}", "x", path))
            assert answer.status_code in (403, 404), (method, path)


@pytest.mark.parametrize("password", [None, PASSWORD])
def test_over_amqp_it_uploads_and_is_told_that_it_may_not_listen(world, password):
    address = new_address()
    with AmqpClient(world.site, expired(world), password=password) as client:
        for topic in ("ladr.positions", "ladr.notifications"):
            with pytest.raises(Closed, match=r"unauthorized-access.*expired"):
                client.consume(topic)
        with pytest.raises(Closed, match="unauthorized-access"):
            client.subscribe("ladr.notifications", "watch")
        assert client.send("ladr.heartbeats", b"").condition.name == "ladr:forbidden"
        assert client.upload(upload_of(address)).condition.name == "ladr:lapsed"
    assert "unverified" in event_of(world, address)["flags"]


@pytest.mark.parametrize(
    ("signer", "days", "code"),
    [("both", 1, "lapsed"), ("both", 4000, "lapsed"), ("mcc", 1, "signature")],
)
def test_its_own_expired_signature_is_passed_on_too(world, signer, days, code):
    account, address = expired(world, signer, days), new_address()
    unsigned = xml.write_upload(report(25, 25, address=address, contributor="099"))
    signed = sign(unsigned, Credential.load(account.cert, account.key))
    answer = world.both.post(UPLOADS, content=signed, headers={"Accept": "application/json"})
    assert [problem["code"] for problem in given(answer, 403)["problems"]] == [code]
    events = items(world.rcc, "/api/v1/events", aircraft=address)
    assert ["unverified" in each["flags"] for each in events] == [True] * (code == "lapsed")


@pytest.mark.parametrize("why", ["no contributor", "revoked"])
def test_any_other_expired_certificate_fails_the_handshake(world, why):
    account = expired(world, "rcc" if why == "no contributor" else "both")
    if why == "revoked":
        world.site.write(credentials.revoke, "test", Certificate, account.cert.stem)
        world.rcc.get("/api/v1")
    with pytest.raises(httpx.TransportError):
        world.site.https(account).post(UPLOADS, content=upload_of(new_address()))


def test_a_sender_that_missed_a_rotation_is_still_heard(world, tmp_path):
    old = world.site.account("unswitched", entity="both")
    world.site.run("cert", "issue", "unswitched", "--overlap-days", 0, "--out", tmp_path)
    world.site.write(credential_expiry.revoke_due, ())
    world.rcc.get("/api/v1")  # by which the node has read the new settings
    address = new_address()
    verdict = given(world.site.https(old).post(UPLOADS, content=upload_of(address)), 403)
    assert [problem["code"] for problem in verdict["problems"]] == ["lapsed"]
    assert "unverified" in event_of(world, address)["flags"]
