"""Two served sites, linked by logical replication."""

import json
import re
import subprocess
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import httpx
import pytest
from msgspec.structs import replace

from core.ids import new_id
from core.operations import accounts, alerts, subscriptions
from core.operations.housekeeping import maintenance
from gateway.admin.storage import open_store
from schemas.json import write_upload
from tests.support.amqp_client import AmqpClient
from tests.support.local_site import ALL
from tests.support.outside import ROOT, missing, program
from tests.support.pair import Pair
from tests.support.reports import FIRS, report
from tests.support.site import LADR, ladr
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
            site.configure({"alerts": {"link_down_seconds": 0, "retained_wal_mb": 8}})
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


@pytest.mark.requirement("GN-M-140", "NF-M-170")
def test_a_verdict_comes_only_once_the_peer_has_the_fact(pair):
    held = "SELECT count(*) FROM journal WHERE kind = 'accepted' AND site = 'a'"
    ((before,),) = pair.clusters["b"].execute(held, pair.databases["b"])
    for number in range(1, 11):
        assert upload(pair, pair.a)["flags"] == []
        assert pair.clusters["b"].execute(held, pair.databases["b"]) == [(before + number,)]


@pytest.mark.requirement("GN-M-140")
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
    eventually(lambda: pair.a.read(maintenance.backlog).owed == 0)
    pair.b.write(subscriptions.unsubscribe, pair.rcc.user, subscription.id)


def test_the_service_description_names_both_sites(pair):
    client = pair.b.https(pair.rcc)

    def amqp_urls():
        service = client.get("/api/v1/service-description").json()["informationService"]
        return [endpoint["url"] for endpoint in service["serviceInterface"][1]["endpoints"]]

    eventually(lambda: amqp_urls() == [pair.b.amqp_url, pair.a.amqp_url])


def test_the_peer_takes_over_under_the_same_id_and_only_what_was_not_delivered(pair):
    subscription = subscribe(pair)
    with AmqpClient(pair.a, pair.rcc) as client:
        queue = client.consume(subscription.queue)
        upload(pair, pair.a)
        queue.receive()
        upload(pair, pair.a)
        unsettled = queue.take()
        eventually(lambda: pair.a.read(maintenance.backlog).owed == 1)
        pair.a.kill()
    with AmqpClient(pair.b, pair.rcc) as client:
        queue = client.consume(subscription.queue)
        assert queue.receive().id == unsettled.id
        assert queue.drain() == []
    pair.b.write(subscriptions.unsubscribe, pair.rcc.user, subscription.id)


@contextmanager
def client_program(*command, **options):
    """Gives its lines, as they come."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(list(map(str, command)), **pipes, **options) as process:
        try:
            yield process.stdout
        finally:
            process.kill()


@pytest.mark.requirement("GN-M-140")
def test_submit_listen_and_rhea_go_to_the_other_site(pair, tmp_path):
    def options(account):
        urls = "--url", pair.a.amqp_url, "--url", pair.b.amqp_url
        return *urls, "--cert", account.cert, "--key", account.key, "--ca", account.ca

    modules = ROOT / "tests/clients/node_modules"
    if not (modules / "rhea").exists():
        missing("rhea is not installed in tests/clients")
    script = program("node"), Path(__file__).with_name("rhea_failover.js")
    only_a = "localhost", pair.a.amqp_port, pair.rcc.cert, pair.rcc.key, pair.rcc.ca

    def names_the_other():
        with AmqpClient(pair.a, pair.rcc) as client:
            return "failover-server-list" in client.connection.remote_properties

    eventually(names_the_other)
    with (
        client_program(LADR, "listen", *options(pair.rcc)) as listen,
        client_program(*script, *only_a, env={"NODE_PATH": modules}) as rhea,
    ):
        assert "listening to" in next(listen)
        assert next(rhea) == "listening at ladr-a\n"
        pair.a.kill()
        assert any(f"listening again at {pair.b.amqp_url}" in line for line in listen)
        assert next(rhea) == "listening at ladr-b\n"

        (tmp_path / "upload.json").write_bytes(write_upload(new_aircraft()))
        sent = ladr("submit", tmp_path / "upload.json", "--json", *options(pair.mcc))
        assert f"using {pair.b.amqp_url}" in sent.stderr
        (verdict,) = json.loads(sent.stdout)
        assert verdict["event_id"] in next(listen)
        assert verdict["event_id"] in next(rhea)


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
    for step in ("pg_switch_wal()", "pg_logical_emit_message(true, '', '')") * 2:  # 16 MB or more
        pair.clusters["a"].execute(f"SELECT {step}")
    eventually(lambda: {"single-site", "link-down", "wal-retained"} <= alerted(pair, pair.a), 40)
    status = pair.a.attempt("site", "status")
    assert (status.returncode, "catches up by itself" in status.stdout) == (1, True)

    pair.mend()
    eventually(lambda: {"single-site-over", "link-up"} <= alerted(pair, pair.b), 60)
    pair.agree()
    for site in (pair.a, pair.b):
        client = site.https(pair.rcc)
        events = [client.get(f"/api/v1/events/{v['event_id']}").json() for v in verdicts]
        assert [event["position_count"] for event in events] == [1, 1, 2, 2]
        assert events[2] == events[3]


@pytest.mark.long
def test_a_gap_shows_in_verdicts_status_and_metrics_until_one_command_fills_it(pair):
    upload(pair, pair.a)
    pair.agree()
    last = "(SELECT max(id) FROM journal WHERE kind = 'accepted' AND site = 'a')"
    pair.clusters["b"].execute(f"DELETE FROM journal WHERE id = {last}", pair.databases["b"])
    for site in (pair.a, pair.b):
        assert upload(pair, site)["flags"] == ["single-site"]
        status = site.attempt("site", "status")
        assert (status.returncode, "lacks facts that a recorded" in status.stdout) == (1, True)
        metrics = site.https(pair.rcc).get("/metrics").text
        assert re.search(r"ladr_journals_differ\S+ 1.0", metrics)
        assert re.search(r"ladr_link_up\S+ 0.0", metrics)

    told = pair.a.run("site", "link", "b", "--peer-database", pair.url("b"))
    assert "Both sites hold the same facts" in told
    for site in (pair.a, pair.b):
        site.run("site", "status")
        eventually(lambda site=site: upload(pair, site)["flags"] == [])


def test_a_revocation_reaches_the_other_site(pair):
    visitor = pair.a.account("visitor", ["rcc"])
    client = pair.b.https(visitor)
    eventually(lambda: client.get("/api/v1/events").status_code == 200)
    pair.a.write(accounts.remove_user, "test", "visitor")
    eventually(lambda: client.get("/api/v1/events").status_code == 403)


@pytest.mark.requirement("NF-M-170")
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
    pair.clusters["a"].execute(f"CREATE DATABASE {pair.databases['a']}")
    told = pair.a.run("site", "recover", "b", "--peer-database", pair.url("b"))
    assert "ladr site link a" in told
    pair.a.store.close()
    pair.a.store = open_store(pair.a.config)
    pair.b.run("site", "link", "a", "--peer-database", pair.url("a"))
    pair.agree()
    assert pair.a.start().https(pair.rcc).get(f"/api/v1/events/{event_id}").status_code == 200
    eventually(lambda: upload(pair, pair.b)["flags"] == [], 60)
    (link,) = json.loads(pair.a.run("site", "status", "--json"))["links"]
    assert (link["peer"], link["healthy"]) == ("b", True)
