"""A contributor's campaign: what passes, and that each check catches what it should."""

from contextlib import closing
from datetime import timedelta

import pytest
from msgspec.structs import replace
from proton.reactor import AtMostOnce

from core.campaigns import scenarios
from core.checks import Result, Trial
from core.operations import campaigns
from core.times import utc_now
from tests.campaigns import consumers, contributors
from tests.campaigns.conducting import (
    assert_caught,
    close_at,
    close_by,
    code_of,
    open_at,
    open_by,
    those,
    unpassed,
)
from tests.campaigns.contributors import BROKEN, Tracker
from tests.campaigns.transports import (
    DUPLICATE,
    NO_ANSWER,
    REJECTED,
    TRY_AGAIN,
    VALID,
    AmqpTransport,
    HttpsTransport,
    LocalTransport,
)
from tests.support.amqp_client import AmqpClient, Closed
from tests.support.reports import report
from tests.support.waiting import eventually

on_both_bindings = pytest.mark.parametrize("connect", [HttpsTransport, AmqpTransport])


def flown_at(local, tracker):
    campaign_id = open_at(local, local.mcc)
    tracker(LocalTransport(local, local.mcc)).fly()
    return close_at(local, local.mcc, campaign_id).findings


def stored(api, sent):
    (event,) = api.get("/api/v1/events", params={"aircraft": sent.aircraft.address}).json()["items"]
    track = api.get(f"/api/v1/events/{event['id']}/positions").json()["items"]
    return event["status"], {position["message_id"] for position in track}


@pytest.mark.long
@pytest.mark.requirement("GN-M-120")
@on_both_bindings
def test_a_sound_system_passes_and_no_injected_fault_loses_a_position(site, enrol, connect):
    account = enrol()
    campaign_id = open_by(api := site.https(account))
    with closing(connect(site, account)) as transport:
        tracker = Tracker(transport, code_of(account)).fly()
    assert unpassed(close_by(api, campaign_id)) == []
    assert tracker.answers == [
        *(VALID, VALID, REJECTED),
        *(VALID, VALID, TRY_AGAIN, DUPLICATE),
        *(VALID, VALID, NO_ANSWER, DUPLICATE),
        *(VALID, VALID, VALID),
    ]
    assert stored(api, tracker.sent[0]) == ("cancelled", {each.message_id for each in tracker.sent})


def test_exactly_one_report_a_minute_passes(local):
    findings = flown_at(local, Tracker)
    assert unpassed(findings) == []
    assert findings.ended - findings.began == timedelta(minutes=11)


@pytest.mark.parametrize("broken", BROKEN)
def test_a_broken_system_fails_the_matching_check(local, broken):
    assert_caught(flown_at(local, broken), broken)


@on_both_bindings
@pytest.mark.parametrize("broken", [each for each in BROKEN if not each.needs_clock])
def test_a_broken_system_fails_the_matching_check_over_the_network(site, enrol, connect, broken):
    account = enrol()
    campaign_id = open_by(api := site.https(account))
    with closing(connect(site, account)) as transport:
        broken(transport, code_of(account)).fly()
    assert_caught(close_by(api, campaign_id), broken)


@pytest.mark.parametrize(
    ("trial", "broken"),
    [(Trial.CONTRIBUTOR, contributors.BROKEN), (Trial.CONSUMER, consumers.BROKEN)],
)
def test_every_check_has_a_breakage_that_fails_it_alone(trial, broken):
    caught_alone = {check for each in broken if len(each.fails) == 1 for check in each.fails}
    assert caught_alone == {criterion.id for criterion in scenarios.criteria_of(trial)}


def test_what_has_not_happened_is_not_run(local):
    def so_far():
        return local.read(campaigns.get_campaign, local.mcc, campaign_id).findings

    campaign_id = open_at(local, local.mcc)
    assert {check.result for check in so_far().checks} == {Result.NOT_RUN}

    tracker = contributors.IgnoresTryAgain(LocalTransport(local, local.mcc))
    for number in range(6):
        tracker.transport.wait(60)
        tracker.deliver(tracker.position(number))
    assert those(so_far(), Result.PASSED) == {"recovery.rejection"}
    assert those(so_far(), Result.FAILED) == set()
    tracker.transport.wait(121)
    assert those(so_far(), Result.FAILED) == {"recovery.outage"}


def test_a_campaign_in_which_nothing_came_has_not_passed(local):
    Tracker(LocalTransport(local, local.mcc)).fly()  # before it, at the very instant of its opening
    record = close_at(local, local.mcc, open_at(local, local.mcc))
    assert record.progress == "incomplete"
    assert {check.result for check in record.findings.checks} == {Result.NOT_RUN}


@pytest.mark.parametrize(("seconds", "failures"), [(100, set()), (121, {"recovery.dropped-link"})])
def test_a_report_delayed_by_an_injected_fault_is_not_late(local, seconds, failures):
    class Backlogged(Tracker):
        """Goes on taking a fix each minute while it is away."""

        def again(self, position):
            self.transport.wait(seconds if self.answers[-1] == NO_ANSWER else 0)
            return position

        def position(self, number):
            return replace(super().position(number), time=start + timedelta(minutes=number))

        def pause(self, number):
            local.now = max(local.now, start + timedelta(minutes=number + 1))

    start = local.now
    assert {check.id for check in unpassed(flown_at(local, Backlogged))} == failures


def test_a_quick_system_may_retry_after_its_flight_is_over(local):
    class Hurried(Tracker):
        repeats_after = ()

        def pause(self, number):
            self.transport.wait(1)

    campaign_id = open_at(local, local.mcc)
    tracker = Hurried(LocalTransport(local, local.mcc)).fly()
    for sent, answer in list(zip(tracker.sent, tracker.answers, strict=True)):
        if answer in (TRY_AGAIN, NO_ANSWER):
            tracker.transport.wait(30)
            tracker.deliver(sent)
    so_far = local.read(campaigns.get_campaign, local.mcc, campaign_id).findings
    assert [check.id for check in unpassed(so_far)] == ["recovery.duplicate"]
    tracker.transport.wait(121)
    assert close_at(local, local.mcc, campaign_id).progress == "passed"


def test_a_failure_quotes_the_message_and_its_verdict(local):
    check = flown_at(local, contributors.SendsAnImpossibleLatitude).checks[0]
    assert "132" in check.sent
    assert "latitude 132 is outside -90 to 90" in check.received


def test_an_infected_message_is_not_quoted(local):
    campaign_id = open_at(local, local.mcc)
    local.submit(local.mcc, b"the virus itself", virus="Test-Signature")
    check = close_at(local, local.mcc, campaign_id).findings.checks[0]
    assert (check.result, check.sent) == (Result.FAILED, "(not shown, since it is infected)")


def test_more_messages_than_are_judged_cannot_pass(local, monkeypatch):
    monkeypatch.setattr("core.operations.housekeeping.campaign_evidence.MAX_MESSAGES", 24)
    assert "flight.valid" in those(flown_at(local, Tracker), Result.FAILED)


def test_a_sender_with_many_in_flight_loses_none_and_passes(site, enrol):
    account = enrol()
    campaign_id = open_by(api := site.https(account))
    with closing(AmqpTransport(site, account)) as transport:
        tracker = Tracker(transport, code_of(account))
        unanswered = burst = [tracker.position(number / 10) for number in range(20)]
        while unanswered:
            client, outcomes = AmqpClient(site, account), []
            try:
                outcomes = [client.sender().start(each) for each in unanswered]
                client.wait(lambda outcomes=outcomes: all(each.state for each in outcomes))
                client.close()
            except Closed:
                pass
            fates = zip(unanswered, outcomes, strict=True)
            unanswered = [each for each, fate in fates if fate.state in (None, "released")]
        tracker.fly()
    assert unpassed(close_by(api, campaign_id)) == []
    assert stored(api, burst[0])[1] == {each.message_id for each in burst + tracker.sent}


def test_a_sender_that_presettles_gets_no_faults_and_cannot_pass(site, enrol):
    account = enrol()
    campaign_id = open_by(api := site.https(account))
    sent = [report(5, 5, utc_now(), code_of(account), address="C0FFEE") for _ in range(12)]
    with AmqpClient(site, account) as client:
        sender = client.sender(options=AtMostOnce())
        for each in sent:
            sender.start(each)
        client.sync()
    eventually(lambda: api.get("/api/v1/events").json()["items"])
    eventually(lambda: len(stored(api, sent[0])[1]) == len(sent))
    assert "recovery.dropped-link" in those(close_by(api, campaign_id), Result.NOT_RUN)
