"""Several nodes on one PostgreSQL database."""

import json
import subprocess
from contextlib import ExitStack, closing
from itertools import count

import psutil
import pytest

from core.operations import accounts, sites, subscriptions
from core.operations.housekeeping import maintenance
from core.store.derive import commits
from gateway.admin.storage import open_store
from gateway.config.loading import load_config
from schemas.xml import write_upload
from tests.support import postgres
from tests.support.aftn_peer import AftnPeer
from tests.support.amqp_client import AmqpClient
from tests.support.mailbox import Mailbox
from tests.support.reports import FIRS, report
from tests.support.waiting import eventually

_aircraft = count(0xA00000)


def new_aircraft():
    return report(address=f"{next(_aircraft):X}")


class World:
    def __init__(self, site, stack, directory):
        self.mailbox = stack.enter_context(Mailbox(directory, tls="none"))
        self.station = stack.enter_context(AftnPeer())
        circuit = self.station.circuit(settle_seconds=0.1)
        site.configure({"email": self.mailbox.settings, "aftn": {"circuits": [circuit]}})
        site.import_areas(FIRS)
        self.mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
        self.rcc = site.account("rcc", ["rcc"])
        self.nodes = site.start(), stack.enter_context(closing(site.another_node())).start()

    def upload(self, node, many=1):
        with AmqpClient(node, self.mcc) as client:
            outcomes = client.upload_all([new_aircraft() for _ in range(many)])
        assert {outcome.state for outcome in outcomes} == {"accepted"}

    def owed(self):
        return self.nodes[0].read(maintenance.backlog).owed


@pytest.fixture(scope="module")
def served(cluster, module_site, tmp_path_factory):
    with ExitStack() as stack:
        site = module_site(database=cluster.url(postgres.new_database(cluster)))
        yield World(site, stack, tmp_path_factory.mktemp("mail"))


@pytest.fixture
def world(served):
    yield served
    served.nodes[0].write(unsubscribe_all, served.rcc.user)
    for node in served.nodes:
        if node.process.poll() is not None:
            node.start()


def unsubscribe_all(txn, user):
    subscriptions.end_subscriptions(txn, "test", subscriptions.list_subscriptions(txn, user))


@pytest.mark.requirement("NF-M-105")
def test_an_upload_at_one_node_reaches_consumers_at_the_other(world):
    one, other = world.nodes
    queue = one.subscribe(world.rcc).queue
    with AmqpClient(other, world.rcc) as client:
        consumers = [client.consume(address) for address in (queue, "ladr.positions")]
        world.upload(one)
        assert len({each.receive().properties["event_id"] for each in consumers}) == 1
    assert json.loads(one.run("site", "status", "--json"))["nodes"] == 2


@pytest.mark.requirement("NF-M-105")
def test_nothing_is_sent_twice(world):
    one, other = world.nodes
    queue = one.subscribe(world.rcc).queue
    one.subscribe(world.rcc, channel="email", to="rcc@example.org")
    with AmqpClient(one, world.rcc) as first, AmqpClient(other, world.rcc) as second:
        consumers = first.consume(queue, credit=5), second.consume(queue, credit=5)
        for node in world.nodes:
            world.upload(node, 20)
        heard = {client: [] for client in (first, second)}

        def all_settled():
            for (client, ids), consumer in zip(heard.items(), consumers, strict=True):
                client.sync()
                ids += [consumer.receive().id for _ in range(len(consumer.arrived))]
            return world.owed() == 0

        eventually(all_settled, 60)
    ids = heard[first] + heard[second]
    assert heard[first]
    assert heard[second]
    assert len(ids) == len(set(ids)) == 40
    mails = [mail.message["Message-ID"] for mail in world.mailbox.mails]
    assert len(mails) == len(set(mails)) == 40


@pytest.mark.parametrize(
    "ending",
    ["consumer leaves", "node dies", pytest.param("consumer hangs", marks=pytest.mark.long)],
)
def test_notices_held_by_one_node_go_to_a_consumer_at_the_other(world, ending):
    one, other = world.nodes
    queue = one.subscribe(world.rcc).queue
    with AmqpClient(one, world.rcc) as first, AmqpClient(other, world.rcc) as second:
        holder = first.consume(queue)
        world.upload(other)
        held = holder.take()
        waiting = second.consume(queue)
        assert waiting.drain() == []
        if ending == "consumer leaves":
            holder.close()
        elif ending == "node dies":
            one.kill()
        assert waiting.receive().id == held.id


def test_the_aftn_circuit_has_one_owner_and_moves_when_it_dies(world):
    station = world.station
    world.nodes[0].subscribe(world.rcc, channel="aftn", to="ZZZAZQZX")
    eventually(lambda: station.connected)
    (owner,) = [node for node in world.nodes if dials(node, station)]
    (survivor,) = set(world.nodes) - {owner}
    world.upload(survivor)
    eventually(lambda: station.messages and world.owed() == 0)
    owner.kill()
    world.upload(survivor)
    first, second = station.wait_for(2)
    assert int(second.id[3:]) == int(first.id[3:]) + 1
    assert dials(survivor, station)


def dials(node, station):
    connections = psutil.Process(node.process.pid).net_connections()
    return any(each.raddr and each.raddr.port == station.port for each in connections)


def test_a_database_restart_needs_no_gateway_restart(world, cluster):
    one, other = world.nodes
    queue = one.subscribe(world.rcc).queue
    uploader, payload = one.https(world.mcc), write_upload(new_aircraft())
    with AmqpClient(other, world.rcc) as client:
        consumer = client.consume(queue)
        cluster.stop()
        assert uploader.post("/api/v1/uploads", content=payload).status_code == 503
        assert uploader.get("/readyz").status_code == 503
        cluster.start()
        eventually(lambda: uploader.get("/readyz").status_code == 200)
        verdict = uploader.post("/api/v1/uploads", content=payload)
        assert verdict.headers["location"].endswith(consumer.receive().properties["event_id"])
    one.store.engine.dispose()
    eventually(lambda: one.read(sites.count_nodes) == 2)


@pytest.mark.long
def test_nodes_heed_new_settings_after_their_database_went_back_in_time(world, cluster):
    def restart(*command):
        cluster.stop()
        subprocess.run(command, check=True)
        cluster.start()
        one.store.close()
        one.store = open_store(one.config)
        eventually(lambda: one.read(sites.count_nodes) == 2)
        eventually(lambda: [each.get("/readyz").status_code for each in clients] == [200, 200])

    one = world.nodes[0]
    visitor = one.account("visitor", ["rcc"])
    clients = [node.https(visitor) for node in world.nodes]
    restart("cp", "-a", cluster.data, cluster.home / "snapshot")
    for _ in range(100):
        one.write(lambda txn: txn.alert("test", "only the commit's number matters"))
    latecomer = one.account("latecomer", ["rcc"])
    for node in world.nodes:
        eventually(lambda node=node: node.https(latecomer).get("/api/v1/events").is_success)
    newest = one.read(lambda snapshot: commits.last_number(snapshot.sql))

    restart("sh", "-c", 'rm -r "$0" && mv "$1" "$0"', cluster.data, cluster.home / "snapshot")
    eventually(lambda: one.read(lambda snapshot: commits.last_number(snapshot.sql)) > newest)
    one.write(accounts.remove_user, "test", "visitor")
    eventually(lambda: [each.get("/api/v1/events").status_code for each in clients] == [403, 403])


def test_a_second_node_on_sqlite_is_refused(new_site):
    site = new_site().start()
    assert "SQLite is for one node" in site.another_node().attempt("serve").stderr
    assert "SQLite is for one node" in site.attempt("site", "move", "--database", "x").stderr


@pytest.mark.long
def test_a_sqlite_site_moves_to_postgresql_with_its_pending_notices(new_site, cluster):
    site = new_site()
    mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
    rcc = site.account("rcc", ["rcc"])
    site.import_areas(FIRS)
    queue = site.subscribe(rcc).queue
    event_id = site.upload(mcc, report(cancellation=True)).event_id
    before = site.derived(), site.read(maintenance.census)

    url = cluster.url(postgres.new_database(cluster))
    assert "does not exist" in site.attempt("site", "move", "--database", url + "x").stderr
    site.run("site", "move", "--database", url)
    site.store.close()
    site.store = open_store(load_config(site.config.path))
    assert site.store.engine.dialect.name == "postgresql"
    assert (site.derived(), site.read(maintenance.census)) == before
    assert "# demands a client certificate" in site.config.path.read_text()
    with AmqpClient(site.start(), rcc) as client:
        assert client.consume(queue).receive().properties["event_id"] == event_id
