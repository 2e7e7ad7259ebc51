"""The AMQP client, and sending to a broker, against Proton's own server."""

import signal
from contextlib import asynccontextmanager

import pytest
from proton import Message
from twisted.internet.defer import Deferred, DeferredList
from twisted.internet.task import deferLater

from bindings.common.amqp.broker import Broker
from bindings.common.amqp.broker_settings import BrokerSettings
from bindings.common.amqp.client import Peer, connect
from bindings.common.net.connecting import Endpoint, Refused
from core.errors import Unavailable
from core.service.delivery.channels import MessageFailure, PermanentFailure, ServerFailure
from tests.support.outbound import awkward_broker, mute_server, run
from tests.support.ports import free_port


@pytest.fixture(scope="module")
def port():
    with awkward_broker(number := free_port()):
        yield number


def peer_at(port, **more):
    return Peer(endpoint=Endpoint("amqp", "127.0.0.1", port), **more)


@asynccontextmanager
async def connected(reactor, port, **more):
    connection = await connect(reactor, peer_at(port, **more))
    try:
        yield connection
    finally:
        await connection.close()


def broker_at(reactor, port, address="queue", **more):
    settings = BrokerSettings(url=f"amqp://127.0.0.1:{port}", address=address, **more)
    return Broker(reactor, settings, "broker")


async def deliver(broker, *orders):
    """Sends them at once, and gives each one's failure or None."""
    sent = [Deferred.fromCoroutine(broker.deliver(Message(each).encode())) for each in orders]
    return [None if ok else r.value for ok, r in await DeferredList(sent, consumeErrors=True)]


@pytest.mark.parametrize(
    ("order", "kind", "words"),
    [
        ("released", MessageFailure, "the message was released"),
        ("modified", MessageFailure, "the message was modified"),
        ("settle", MessageFailure, "the message was released"),
        ("rejected", MessageFailure, "the message was rejected"),
        ("rejected amqp:resource-limit-exceeded", MessageFailure, "limit-exceeded: no thanks"),
        ("rejected amqp:precondition-failed", MessageFailure, "rejected: amqp:precondition-failed"),
        ("rejected failed", MessageFailure, "rejected: failed"),
        ("rejected amqp:decode-error", PermanentFailure, "rejected: amqp:decode-error: no thanks"),
        ("detach", MessageFailure, "closed the address queue: closed for repairs"),
        ("ignore", MessageFailure, "the message was not taken within 2 s"),
    ],
)
def test_only_accepted_is_a_delivery_and_the_next_message_still_goes(port, order, kind, words):
    async def main(reactor):
        broker = broker_at(reactor, port, timeout_seconds=2)
        results = await deliver(broker, order) + await deliver(broker, "accepted")
        await broker.close()
        return results

    failure, second = run(main)
    assert type(failure) is kind
    assert words in str(failure)
    assert second is None


def test_many_at_once_wait_for_credit_and_each_gets_its_own_outcome(port):
    async def main(reactor):
        broker = broker_at(reactor, port)
        results = await deliver(broker, *["accepted", "released"] * 50)
        await broker.close()
        return results

    assert [failure is None for failure in run(main)] == [True, False] * 50


@pytest.mark.long
@pytest.mark.parametrize(
    ("address", "kind", "words"),
    [("stingy", MessageFailure, "not taken within"), ("small", PermanentFailure, "takes 100")],
)
def test_a_message_that_cannot_be_sent_fails_with_the_reason(port, address, kind, words):
    async def main(reactor):
        broker = broker_at(reactor, port, address, timeout_seconds=2)
        [failure] = await deliver(broker, "accepted" + " " * 100)
        await broker.close()
        return failure

    failure = run(main)
    assert type(failure) is kind
    assert words in str(failure)


@pytest.mark.long
def test_all_who_wait_hear_of_a_refused_connection_and_share_the_pause_before_the_next():
    port = free_port()

    async def main(reactor):
        broker = broker_at(reactor, port)
        failures = await deliver(broker, "accepted", "accepted")
        with awkward_broker(port):
            await deferLater(reactor, failures[0].retry_seconds + 0.01)
            later = await deliver(broker, "accepted")
            await broker.close()
        return failures, later

    failures, later = run(main)
    assert [str(f) for f in failures] == [
        f"amqp://127.0.0.1:{port}: the connection was refused"
    ] * 2
    assert later == [None]


@pytest.mark.long
def test_the_pause_doubles_up_to_a_cap_however_many_ask():
    port = free_port()

    async def main(reactor):
        real, pauses = reactor.seconds, []
        reactor.seconds = lambda: real() + sum(pauses)
        broker = broker_at(reactor, port)
        for _ in range(6):
            [first], _ = [await deliver(broker, "accepted") for _ in range(2)]
            pauses.append(round(first.retry_seconds))
        return pauses

    assert run(main) == [1, 2, 4, 8, 10, 10]


@pytest.mark.parametrize(
    ("version", "kind", "links"), [("4.2.5", "topic", 1), ("3.10.8", "queue", 2)]
)
def test_the_target_has_its_capability_and_rabbitmq_3_declares_it_each_time(version, kind, links):
    port = free_port()

    async def main(reactor):
        broker = broker_at(reactor, port, "/queue/a", address_kind=kind)
        results = await deliver(broker, "accepted", "accepted") + await deliver(broker, "accepted")
        await broker.close()
        return results

    with awkward_broker(port, version) as server:
        assert run(main) == [None] * 3
        server.kill()
        assert server.stdout.read().decode().split() == [kind] * links


def test_nothing_goes_to_an_address_at_which_rabbitmq_3_may_drop_it():
    port = free_port()

    async def main(reactor):
        addresses = "/amq/queue/a", "/exchange/amq.direct/a", "/topic/a"
        return [(await deliver(broker_at(reactor, port, a), "accepted"))[0] for a in addresses]

    with awkward_broker(port, "3.10.8"):
        for failure in run(main):
            assert type(failure) is ServerFailure
            assert "set address to /queue/NAME" in str(failure)


def test_a_server_that_never_answers_is_given_up():
    with (
        mute_server() as (_, port),
        pytest.raises(Unavailable, match=r"AMQP server answered within 0\.2 s"),
    ):
        run(lambda reactor: connect(reactor, peer_at(port, timeout=0.2)))


def test_a_password_is_not_swapped_for_an_anonymous_login(port):
    with pytest.raises(Refused, match="our user name and password; it offers ANONYMOUS"):
        run(lambda reactor: connect(reactor, peer_at(port, username="a", password="b")))


def test_heartbeats_keep_an_idle_connection_and_find_a_dead_one():
    port = free_port()

    async def main(reactor):
        async with connected(reactor, port, idle_timeout=3) as connection:
            sender = await connection.sender("queue")
            await deferLater(reactor, 4)  # longer than either side's patience
            settlement = await sender.send(Message("accepted").encode())
            server.send_signal(signal.SIGSTOP)
            return settlement.state, str(await sender.ended())

    with awkward_broker(port) as server:
        assert run(main) == ("accepted", "the server fell silent")


def test_a_receiver_with_a_limit_asks_for_no_more_and_settles_all():
    port, bodies = free_port(), []

    async def main(reactor):
        async with connected(reactor, port) as connection:
            receiver = await connection.receiver(
                "queue", lambda message: bodies.append(message.body), credit=4, limit=11
            )
            await receiver.ended()

    with awkward_broker(port) as server:
        run(main)
        told = [server.stdout.readline() for _ in range(12)]
    assert bodies == list(range(1, 12))
    assert told == [b"accepted\n"] * 11 + [b"sent 11\n"]


def test_a_message_that_could_not_be_handled_is_not_accepted():
    port = free_port()

    async def main(reactor):
        async with connected(reactor, port) as connection:
            receiver = await connection.receiver("queue", lambda message: 1 / (message.body - 2))
            await receiver.ended()
            return receiver.crash.type

    with awkward_broker(port) as server:
        assert run(main) is ZeroDivisionError
        told = [server.stdout.readline() for _ in range(3)]
    assert told == [b"accepted\n", b"released\n", b"sent 100\n"]
