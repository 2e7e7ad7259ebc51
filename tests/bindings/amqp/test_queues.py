"""Consuming a subscription's queue over AMQP."""

import json
import ssl
from datetime import timedelta
from hashlib import sha256

import pytest
from proton import Terminus
from proton.reactor import AtMostOnce

from certs.signatures import verify
from core.deliveries import Outcome
from core.operations import alerts, deliveries, subscriptions
from schemas.xml import parse
from tests.support.amqp_client import Adjust, AmqpClient, Closed
from tests.support.amqp_site import EVERYTHING, fresh, unsettled
from tests.support.waiting import eventually


def start_events(site, count=1):
    return [site.upload(site.mcc, fresh()).event_id for _ in range(count)]


def events_of(messages):
    return [message.properties["event_id"] for message in messages]


@pytest.mark.requirement("UN-M-140")
def test_what_fell_due_before_attaching_comes_in_order_and_once(served, reader, subscription):
    started = start_events(served, 3)
    queue = reader.consume(subscription.queue)
    told = [queue.receive() for _ in started]
    assert events_of(told) == started
    assert {(m.subject, m.durable, m.delivery_count) for m in told} == {
        ("ladr.notifications", True, 0)
    }
    queue.close()
    eventually(lambda: not unsettled(served, subscription))
    assert reader.consume(subscription.queue).drain() == []


def test_a_queue_of_positions_longer_than_the_window_is_emptied(served, uploader, reader):
    first = fresh()
    wish = {
        "topic": "positions",
        "format": "json",
        "filter": {"aircraft": [first.aircraft.address]},
    }
    made = served.subscribe(served.rcc, **wish)
    reports = [first, *(fresh(address=first.aircraft.address) for _ in range(600))]
    uploader.upload_all(reports)
    queue = reader.consume(made.queue, credit=1000)
    told = [queue.receive() for _ in reports]
    assert {(m.subject, m.content_type) for m in told} == {("ladr.positions", "application/json")}
    ids = [json.loads(message.body)["position"]["message_id"] for message in told]
    assert ids == [sent.message_id for sent in reports]


def test_a_subscription_can_ask_for_the_site_s_signature(served, reader):
    made = served.subscribe(served.rcc, signed=True)
    (event_id,) = start_events(served)
    body = reader.consume(made.queue).receive().body
    assert event_id.encode() in body
    served_as = ssl.get_server_certificate(("127.0.0.1", served.amqp_port))
    assert verify(parse(body)).signer == sha256(ssl.PEM_cert_to_DER_cert(served_as)).hexdigest()


def test_an_administrator_s_alerts_come_by_queue(served):
    admin = served.account("admin", ["administrator"])
    made = served.subscribe(admin, topic="alerts")
    served.write(alerts.raise_alert, "drill", "the disk is nearly full")
    served.write(alerts.send_digest, alerts.DigestPolicy(gather=timedelta(0)))
    with AmqpClient(served, admin) as client:
        told = client.consume(made.queue).receive()
    assert (told.subject, told.properties["reason"]) == ("ladr.alerts", "alert")
    assert b"the disk is nearly full" in told.body


@pytest.mark.long
@pytest.mark.parametrize(
    ("give_back", "count"),
    [
        (lambda message: message.release(), 0),
        (lambda message: message.modify(), 0),
        (lambda message: message.modify(failed=True), 1),
        (lambda message: message.delivery.settle(), 1),
    ],
    ids=["released", "modified", "failed", "no outcome"],
)
def test_a_returned_notice_comes_again_after_those_that_were_waiting(
    served, reader, subscription, give_back, count
):
    _, later = start_events(served, 2)
    queue = reader.consume(subscription.queue, credit=0)
    queue.link.flow(1)
    first = queue.take()
    give_back(first)
    queue.link.flow(2)
    assert events_of([queue.receive()]) == [later]
    again = queue.receive()
    assert (again.id, again.delivery_count) == (first.id, count)


def test_a_rejected_notice_stays_visible_and_can_be_sent_again(served, reader, subscription):
    start_events(served)
    queue = reader.consume(subscription.queue)
    rejected = queue.take().reject("cannot parse it")
    assert queue.drain() == []
    (failed,) = eventually(lambda: [s for s in unsettled(served, subscription) if s.outcome])
    assert (failed.outcome, "cannot parse it" in failed.note) == (Outcome.FAILED, True)
    served.write(deliveries.send_again, served.rcc.user, rejected.id)
    assert queue.receive().id == rejected.id


def test_what_is_undeliverable_on_one_link_goes_to_another(served, reader, subscription):
    start_events(served)
    choosy = reader.consume(subscription.queue)
    refused = choosy.take().modify(failed=True, undeliverable=True)
    reader.idle(2.5)
    assert reader.consume(subscription.queue).receive().id == refused.id
    assert not choosy.arrived


def test_several_consumers_share_a_queue(served, reader, subscription):
    started = start_events(served, 4)
    one, other = (reader.consume(subscription.queue, credit=0) for _ in "12")
    assert events_of(one.drain(2) + other.drain()) == started


@pytest.mark.long
def test_a_consumer_that_never_settles_keeps_nothing_from_another(served, reader, subscription):
    with AmqpClient(served, served.rcc) as client:
        hung = client.consume(subscription.queue)
        started = start_events(served, 10)
        assert events_of([hung.take() for _ in started]) == started
        healthy = reader.consume(subscription.queue)
        assert events_of([healthy.receive() for _ in started]) == started
        reader.sync()
        eventually(lambda: not unsettled(served, subscription))
        client.sync()
        assert not hung.arrived


@pytest.mark.long
def test_a_queue_that_nobody_reads_alerts_the_administrator(served, subscription):
    def about_it():
        found = served.read(alerts.list_alerts, None, EVERYTHING).items
        return [alert for alert in found if subscription.queue in alert.text]

    first, _ = start_events(served, 2)
    [alert] = eventually(about_it, 90)
    assert (alert.kind, alert.event_id) == ("delivery-delayed", first)


def test_a_drain_brings_all_that_is_owed_at_that_moment(served, reader, subscription):
    queue = reader.consume(subscription.queue, credit=0)
    for _ in range(3):
        started = start_events(served, 2)
        assert events_of(queue.drain()) == started


def test_delivery_goes_on_after_a_drain(served, reader, subscription):
    queue = reader.consume(subscription.queue, credit=0)
    assert queue.drain() == []
    assert queue.link.credit == 0
    queue.link.flow(1)
    reader.sync()
    started = start_events(served)
    assert events_of([queue.receive()]) == started


@pytest.mark.parametrize("leave", ["close", "detach", "session", "connection"])
def test_detaching_keeps_the_subscription_and_its_unsettled_notices(
    served, reader, subscription, leave
):
    start_events(served, 2)
    with AmqpClient(served, served.rcc) as client:
        queue = client.consume(subscription.queue)
        held = [queue.take().id for _ in "12"]
        link = queue.link
        ways = {"close": link.close, "detach": link.detach, "session": link.session.close}
        ways.get(leave, client.close)()
        if leave != "connection":
            client.sync()
        queue = reader.consume(subscription.queue)
        again = [queue.receive() for _ in held]
    assert [(m.id, m.delivery_count) for m in again] == [(each, 1) for each in held]


def test_a_consumer_may_ask_for_settled_messages(served, reader, subscription):
    start_events(served)
    assert reader.consume(subscription.queue, options=AtMostOnce()).take().delivery.settled
    eventually(lambda: not unsettled(served, subscription))


def test_a_notice_too_large_for_the_link_closes_it_and_stays_owed(served, reader, subscription):
    started = start_events(served)
    small = Adjust(lambda link: setattr(link, "max_message_size", 100))
    with pytest.raises(Closed, match="amqp:link:message-size-exceeded"):
        reader.consume(subscription.queue, options=small).take()
    assert events_of([reader.consume(subscription.queue).receive()]) == started


def test_removing_the_subscription_closes_its_link(served, reader):
    made = served.subscribe(served.rcc)
    queue = reader.consume(made.queue)
    served.write(subscriptions.unsubscribe, served.rcc.user, made.id)
    assert queue.wait_until_closed().name == "amqp:resource-deleted"


def test_another_users_queue_is_not_found(uploader, subscription):
    with pytest.raises(Closed, match="amqp:not-found"):
        uploader.consume(subscription.queue)


def test_a_queue_cannot_be_browsed(reader, subscription):
    copy = Adjust(lambda link: setattr(link.source, "distribution_mode", Terminus.DIST_MODE_COPY))
    with pytest.raises(Closed, match="amqp:not-implemented"):
        reader.consume(subscription.queue, options=copy)


def test_a_subscription_made_over_https_names_its_queue(new_site):
    site = new_site()
    rcc = site.account("rcc", ["rcc"])
    api, wish = site.start().https(rcc), {"channel": "amqp", "topic": "notifications"}
    assert api.post("/api/v1/subscriptions", json=wish | {"to": "elsewhere"}).is_client_error
    made = api.post("/api/v1/subscriptions", json=wish).json()
    site.write(subscriptions.send_test, rcc.user, made["id"])
    with AmqpClient(site, rcc) as client:
        assert client.consume(made["queue"]).receive().properties["reason"] == "test"
