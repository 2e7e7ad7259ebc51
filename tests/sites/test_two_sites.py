"""Two served sites, linked by logical replication."""

import json
from contextlib import closing
from itertools import count

import httpx
import pytest
from msgspec.structs import replace

from core.ids import new_id
from core.operations import accounts, alerts, subscriptions, upkeep
from schemas.json import write_upload
from tests.support.amqp_client import AmqpClient
from tests.support.desk import ALL
from tests.support.pair import Pair
from tests.support.reports import FIRS, report
from tests.support.waiting import eventually

_aircraft = count(0xA00000)


def new_aircraft():
    return report(address=f"{next(_aircraft):X}")


@pytest.fixture(scope="module")
def served(module_site, cluster, other_cluster):
    with closing(Pair(module_site, (cluster, other_cluster))) as pair:
        pair.a.import_areas(FIRS)
        pair.mcc = pair.a.account("mcc", ["contributor"], contributor_codes=["042"])
        pair.rcc = pair.b.account("rcc", ["rcc"])
        pair.admin = pair.b.account("admin", ["administrator"])
        pair.link()
        for site in (pair.a, pair.b):
            site.configure({"alerts": {"link_down_seconds": 0}})
            site.start()
        yield pair


@pytest.fixture
def pair(served):
    for site in (served.a, served.b):
        if site.process.poll() is not None:
            site.start()
        eventually(lambda site=site: not upload(served, site)["flags"], 60)
    yield served
    served.mend()


def upload(pair, site, sent=None):
    with httpx.Client(base_url=site.api_url, verify=pair.mcc.tls(), timeout=30) as client:
        return client.post("/api/v1/uploads", content=write_upload(sent or new_aircraft())).json()


def subscribe(pair):
    subscription = pair.a.subscribe(pair.rcc)
    pair.agree()
    return subscription


def alerted(pair, site):
    return {alert.kind for alert in site.read(alerts.list_alerts, pair.admin.user, ALL).items}


def test_a_verdict_comes_only_once_the_peer_has_the_fact(pair):
    held = "SELECT count(*) FROM journal WHERE kind = 'accepted' AND site = 'a'"
    ((before,),) = pair.clusters["b"].execute(held, pair.databases["b"])
    for number in range(1, 11):
        assert upload(pair, pair.a)["flags"] == []
        assert pair.clusters["b"].execute(held, pair.databases["b"]) == [(before + number,)]


def test_one_certificate_and_one_queue_serve_at_either_site(pair):
    subscription = subscribe(pair)
    with AmqpClient(pair.b, pair.rcc) as client:
        (failover,) = client.connection.remote_properties["failover-server-list"]
        assert (failover["network-host"], failover["port"]) == ("localhost", pair.a.amqp_port)
        queue, live = client.consume(subscription.queue), client.consume("ladr.notifications")
        event_id = upload(pair, pair.a)["event_id"]
        pair.a.write(subscriptions.send_test, pair.rcc.user, subscription.id)
        assert live.receive().properties["event_id"] == event_id
        assert queue.drain() == []  # site a has the first turn
        assert queue.receive().properties["event_id"] == event_id
        assert queue.receive().properties["reason"] == "test"
    eventually(lambda: pair.a.read(upkeep.backlog).owed == 0)
    pair.b.write(subscriptions.unsubscribe, pair.rcc.user, subscription.id)


def test_the_peer_takes_over_under_the_same_id_and_only_what_was_not_delivered(pair):
    subscription = subscribe(pair)
    with AmqpClient(pair.a, pair.rcc) as client:
        queue = client.consume(subscription.queue)
        upload(pair, pair.a)
        queue.receive()
        upload(pair, pair.a)
        unsettled = queue.take()
        eventually(lambda: pair.a.read(upkeep.backlog).owed == 1)
        pair.a.kill()
    with AmqpClient(pair.b, pair.rcc) as client:
        queue = client.consume(subscription.queue)
        assert queue.receive().id == unsettled.id
        assert queue.drain() == []
    pair.b.write(subscriptions.unsubscribe, pair.rcc.user, subscription.id)


def test_both_go_on_alone_when_cut_off_and_agree_afterwards(pair):
    pair.cut()
    sent, flight = new_aircraft(), new_aircraft()
    verdicts = [upload(pair, site, sent) for site in (pair.a, pair.b)]
    for site, lon in ((pair.a, 5.01), (pair.b, 5.02)):
        verdicts.append(upload(pair, site, replace(flight, message_id=new_id(), lon=lon)))
    assert [(v["status"], v["flags"]) for v in verdicts] == [("VALID", ["single-site"])] * 4
    metrics = pair.a.https(pair.rcc).get("/metrics").text
    assert "ladr_single_site 1.0" in metrics
    assert 'ladr_link_lag_bytes{peer="b"} 0.0' not in metrics
    eventually(lambda: {"single-site", "link-down"} <= alerted(pair, pair.a), 40)
    assert pair.a.attempt("site", "status").returncode == 1

    pair.mend()
    eventually(lambda: {"single-site-over", "link-up"} <= alerted(pair, pair.b), 60)
    pair.agree()
    for site in (pair.a, pair.b):
        client = site.https(pair.rcc)
        events = [client.get(f"/api/v1/events/{v['event_id']}").json() for v in verdicts]
        assert [event["position_count"] for event in events] == [1, 1, 2, 2]
        assert events[2] == events[3]


def test_a_revocation_reaches_the_other_site(pair):
    visitor = pair.a.account("visitor", ["rcc"])
    client = pair.b.https(visitor)
    eventually(lambda: client.get("/api/v1/events").status_code == 200)
    pair.a.write(accounts.remove_user, "test", "visitor")
    eventually(lambda: client.get("/api/v1/events").status_code == 403)


def test_a_wiped_site_is_refilled_and_sends_nothing_again(pair):
    subscription = subscribe(pair)
    with AmqpClient(pair.a, pair.rcc) as client:
        event_id = upload(pair, pair.a)["event_id"]
        client.consume(subscription.queue).receive()
    pair.agree()
    pair.a.kill()
    pair.clusters["a"].wipe()
    assert upload(pair, pair.b)["flags"] == ["single-site"]
    with AmqpClient(pair.b, pair.rcc) as client:
        client.consume(subscription.queue).receive()

    pair.clusters["a"].start()
    pair.found_again("a")
    told = pair.a.run("site", "recover", "b", "--peer-database", pair.url("b"))
    assert "ladr site link a" in told
    pair.b.run("site", "link", "a", "--peer-database", pair.url("a"))
    pair.agree()
    assert pair.a.start().https(pair.rcc).get(f"/api/v1/events/{event_id}").status_code == 200
    eventually(lambda: upload(pair, pair.b)["flags"] == [], 60)
    (link,) = json.loads(pair.a.run("site", "status", "--json"))["links"]
    assert (link["peer"], link["healthy"]) == ("b", True)
