"""rhea shares no code with Proton. `npm install --prefix tests/clients` fetches it."""

import pytest

from core.submissions import MAX_BYTES
from schemas.xml import read_verdict, write_upload
from tests.support.amqp_site import PASSWORD, fresh, is_stored, unsettled
from tests.support.rhea import play
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def both(served):
    """Uploads, and sees everything."""
    return served.account(
        "both", ["contributor", "rcc"], contributor_codes=["042"], password=PASSWORD
    )


@pytest.fixture(scope="module")
def rhea(served, both):
    return lambda scenario, account=both, **settings: play(served, scenario, account, **settings)


def text(sent=None):
    return write_upload(sent or fresh()).decode()


@pytest.mark.requirement("SWIM-TIYP-0036", "SWIM-TIYP-0037", "SWIM-TIYP-0051")
@pytest.mark.parametrize(
    "connection",
    [
        {"enable_sasl_external": True},
        {"username": "anyone"},
        {"username": "both", "password": PASSWORD},
        {"max_frame_size": 512},
    ],
    ids=["external", "anonymous", "plain", "no sasl"],
)
def test_rhea_uploads_in_every_form(served, rhea, connection):
    reports = {form: fresh() for form in ("data", "sections", "string", "binary")}
    uploads = [(form, text(sent)) for form, sent in reports.items()]
    assert rhea("upload", uploads=uploads, connection=connection) == [{"state": "accepted"}] * 4
    assert all(is_stored(served, sent) for sent in reports.values())


def test_rhea_gets_the_reason_for_a_rejection_and_goes_on(rhea):
    uploads = [
        ("data", text(fresh(lat=132))),
        ("map", text()),
        ("nothing", ""),
        ("data", text().ljust(10 * MAX_BYTES)),
        ("data", text().ljust(160_000)),
    ]
    outcomes = rhea("upload", uploads=uploads)
    codes = ["ladr:invalid", "ladr:malformed", "ladr:malformed", "ladr:too-large", None]
    assert [outcome.get("condition") for outcome in outcomes] == codes
    assert "latitude 132" in outcomes[0]["reason"]
    assert outcomes[-1]["state"] == "accepted"


def test_rhea_gets_the_verdict_as_a_reply(rhea):
    result = rhea("request", document=text(sent := fresh()))
    assert (result["outcome"]["state"], result["reply"]["correlation_id"]) == (
        "accepted",
        "question",
    )
    assert read_verdict(result["reply"]["body"].encode()).message_id == sent.message_id


def test_rhea_reads_both_topics_and_a_queue(served, rhea, both):
    queue, sent = served.subscribe(both).queue, fresh()
    told = rhea(
        "subscribe", addresses=["ladr.notifications", "ladr.positions", queue], document=text(sent)
    )
    assert [(each["subject"], each["properties"]["reason"]) for each in told] == [
        ("ladr.notifications", "new-event"),
        ("ladr.positions", "position"),
        ("ladr.notifications", "new-event"),
    ]
    assert all(sent.aircraft.address in each["body"] for each in told)


def test_rhea_drains_an_empty_queue_and_then_reads_on(served, rhea, both):
    result = rhea("drain", address=served.subscribe(both).queue, document=text(sent := fresh()))
    assert result["left"] == 0
    assert sent.aircraft.address in result["message"]["body"]


@pytest.mark.long
def test_only_failed_deliveries_raise_the_delivery_count(served, rhea, subscription):
    served.upload(served.mcc, fresh())
    seen = rhea("redeliver", served.rcc, address=subscription.queue)
    assert [(each["id"], each["delivery_count"]) for each in seen] == [
        (seen[0]["id"], count) for count in (0, 0, 1)
    ]
    eventually(lambda: not unsettled(served, subscription))


@pytest.mark.long
def test_rhea_gets_what_another_link_holds_and_a_late_acceptance_counts(served, rhea, subscription):
    served.upload(served.mcc, fresh())
    held, copy = rhea("hang", served.rcc, address=subscription.queue)
    assert (copy["id"], copy["delivery_count"]) == (held["id"], 1)
    eventually(lambda: not unsettled(served, subscription))


def test_a_refused_link_leaves_its_session_usable(rhea):
    result = rhea("refuse", document=text())
    assert result["conditions"] == ["amqp:not-found", "amqp:not-found", "amqp:invalid-field"]
    assert result["after"]["state"] == "accepted"


def test_rhea_selects_on_a_topic_and_a_queue(served, rhea, both):
    addresses = ["ladr.notifications", served.subscribe(both).queue]
    documents = [text(fresh(lon=5)), text(fresh(lon=25))]
    told = rhea("select", addresses=addresses, selector="areas = 'ZZZC'", documents=documents)
    assert [each["properties"]["areas"] for each in told] == ["ZZZC", "ZZZC"]
