"""No party's work keeps another's waiting, and a batch regroups an event once."""

import random
import time
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import groupby
from threading import Event

import pytest
from msgspec.structs import replace
from twisted.internet.defer import Deferred, DeferredList, ensureDeferred

from core import writer_priority
from core.operations import uploads
from core.rules.repeated_ids import content_id
from core.service.call_batcher import Batcher
from core.service.fair_queue import FairQueue
from core.service.intake import Readers
from core.service.job_queue import MOST_JOBS, Job, JobQueue
from core.store.derive import rebuilding
from core.store.derive.correlator import Correlator
from core.submissions import Envelope, Reading
from gateway.node.decoding import read_response, read_upload
from schemas.json import write_upload
from tests.support.local_site import NOON, at
from tests.support.reports import report
from tests.support.service import Reactor, started, uploading, written_together


def served(queue, costs, count):
    """Serve so many items, each named by its party, and return their parties."""
    parties = []
    for _ in range(count):
        parties.append(party := queue.pop())
        queue.charge(party, costs[party])
    return parties


def filled(queue, **counts):
    for party, count in counts.items():
        for _ in range(count):
            queue.put(party, party)
    return queue


def test_parties_get_equal_time_and_not_equal_turns():
    parties = served(filled(FairQueue(), slow=100, quick=100), {"slow": 10, "quick": 1}, 55)
    assert (parties.count("slow"), parties.count("quick")) == (5, 50)


def test_a_party_that_was_idle_goes_next_but_has_saved_nothing_up():
    costs = {"flood": 1, "idle": 1}
    served(queue := filled(FairQueue(), flood=200), costs, 100)
    parties = served(filled(queue, idle=100), costs, 20)
    assert (parties[0], parties.count("idle")) == ("idle", 10)


def test_a_party_that_sends_one_at_a_time_cannot_starve_a_backlog():
    queue, parties = filled(FairQueue(), backlog=100), []
    for _ in range(22):
        if "single" not in queue.parties:
            queue.put("single", "single")
        parties += served(queue, {"single": 10, "backlog": 1}, 1)
    assert parties.count("backlog") == 20


def test_a_batcher_lets_one_party_pass_the_long_items_of_another():
    batches, first = [], Deferred()

    async def run_all(items):
        batches.append(items)
        if len(batches) == 1:
            await first
        return items

    batcher = Batcher(run_all)
    for number in range(3):
        batcher.submit(number, "flood", cost=64)
    batcher.submit("other", "other")
    first.callback(None)
    assert batches == [[0], ["other", 1], [2]]


# The writer


def noting(log, party, number=0, seconds=0):
    def run(txn):
        log.append((party, number, txn))
        time.sleep(seconds)

    return Job(run, party=party)


def batches_of(log):
    return [[each[:2] for each in batch] for _, batch in groupby(log, key=lambda each: each[2])]


def test_a_job_passes_another_partys_backlog_which_keeps_its_order(local):
    log = []
    flood = [noting(log, "flood", number) for number in range(4 * MOST_JOBS)]
    written_together(local, Reactor(), [*flood, noting(log, "other")])
    assert any(("other", 0) in batch for batch in batches_of(log)[:2])
    assert [number for party, number, _ in log if party == "flood"] == list(range(len(flood)))


def test_a_batch_ends_when_its_time_is_up(local):
    log = []
    written_together(local, Reactor(), [noting(log, "slow", n, seconds=0.11) for n in range(2)])
    assert batches_of(log) == [[("slow", 0)], [("slow", 1)]]


def test_a_batch_ends_sooner_while_another_party_waits(local):
    log = []
    slow = [noting(log, "slow", n, seconds=0.026) for n in range(3)]
    written_together(local, Reactor(), [*slow, noting(log, "other")])
    first, second, *_ = batches_of(log)
    assert (first, second[0]) == ([("slow", 0)], ("other", 0))


def test_a_first_report_is_answered_before_another_contributors_flood(local):
    other = local.enrol("other", ["contributor"], contributor_codes=["077"])
    reactor, answered = Reactor(), []
    service = started(local, reactor, Readers(read_upload, read_response))

    def upload(user, sent):
        verdict = service.upload(user, Envelope(payload=write_upload(sent)))
        return verdict.addCallback(lambda each: answered.append((user.name, each.valid)))

    sent = [upload(local.mcc, report(time=at(-second / 60))) for second in range(400, 0, -1)]
    sent.append(upload(other, report(time=NOON, contributor="077", address="B00001")))
    reactor.result(DeferredList(sent))
    reactor.result(service.stop())
    assert answered.index(("other", True)) < 200
    assert sorted(local.sizes()) == [1, 400]


def test_a_notice_leaves_before_the_nodes_own_backlog_is_done(local):
    subscription, reactor, taken = local.subscribe(local.rcc), Reactor(), Event()
    local.write(uploading(local, "B00001"))
    service = started(local, reactor, Readers(read_upload, read_response))
    try:
        queue = reactor.result(service.open_queue(local.rcc, subscription.id, "amqp"))
        chores = [ensureDeferred(service.write(lambda txn: taken.wait(0.03))) for _ in range(200)]
        assert len(reactor.result(queue.take(5))) == 1
        assert not chores[-1].called
    finally:
        taken.set()
        reactor.result(service.stop())


def test_a_slow_commit_is_shared_by_more_jobs():
    jobs = JobQueue()
    for party in ("one", "other"):
        jobs.put(Job(print, party=party))
    jobs.take([], 0)
    jobs.charge("one", 0.03)
    assert not jobs.has_time_for("one", 0)
    jobs.note_duration(0.12)
    assert jobs.has_time_for("one", 0)


def test_a_party_whose_work_was_slow_does_not_join_the_batch_of_another():
    jobs = JobQueue()
    jobs.charge("slow", 0.2)
    jobs.charge("usual", 0.001)
    for party in ("distress", "usual", "slow"):
        jobs.put(Job(print, party=party))
    jobs.take([], 0)
    jobs.charge("distress", 0.001)
    assert jobs.has_time_for("usual", 0)
    assert not jobs.has_time_for("slow", 0)


def test_background_work_pauses_for_the_writer_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(writer_priority, "_LONGEST_PAUSE_SECONDS", 60)
    with ThreadPoolExecutor(1) as writer, ThreadPoolExecutor(2) as background:
        writing = writer_priority.writing()
        writer.submit(writing.__enter__).result()
        writer.submit(writer_priority.give_way).result(30)
        paused = background.submit(writer_priority.give_way)
        assert wait([paused], 0.05).not_done
        writer.submit(writing.__exit__, None, None, None).result()
        paused.result(30)

        monkeypatch.undo()
        with writer_priority.writing():
            background.submit(writer_priority.give_way).result(30)


# Regrouping


def taken_together(local, reports):
    with local.store.write() as txn:
        sent = Envelope(payload=b"")
        verdicts = [uploads.take(txn, local.mcc, sent, Reading(report=each)) for each in reports]
        txn.catch_up()
        return [verdict() for verdict in verdicts]


def test_late_positions_behind_a_cancellation_are_regrouped_once(local, monkeypatch):
    first = local.fly(0)
    local.fly(10, cancellation=True)
    local.fly(11)
    regroupings, regroup = [], Correlator.regroup
    monkeypatch.setattr(
        Correlator, "regroup", lambda *args: regroupings.append(1) or regroup(*args)
    )
    verdicts = taken_together(local, [report(time=at(minute)) for minute in range(1, 10)])
    assert len(regroupings) == 1
    assert {(each.valid, each.event_id) for each in verdicts} == {(True, first.event_id)}


def test_a_position_does_not_overtake_the_cancellation_before_it(lend_site):
    told = []
    for take in (taken_together, lambda site, each: [site.upload(site.mcc, r) for r in each]):
        with lend_site("sqlite") as site:
            subscription = site.staff().subscribe(site.rcc)
            site.fly(0)
            site.now = at(2)
            take(site, [report(time=at(1), cancellation=True), report(time=at(2))])
            told.append(site.told(subscription))
    assert told[0] == told[1]


def test_another_kind_of_job_sees_the_uploads_before_it(local):
    event_id = local.fly(0).event_id
    local.now, sent = at(1), Reading(report=report(time=at(1), cancellation=True))
    cancel = Job(
        lambda txn: uploads.take(txn, local.mcc, Envelope(payload=b""), sent), puts_off=True
    )
    look = Job(lambda txn: [each.cancelled_at for each in txn.chains.events_of([event_id])])
    verdict, seen = written_together(local, Reactor(), [cancel, look])
    assert (verdict.event_id, seen) == (event_id, [at(1)])


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_gives_the_events_of_a_rebuild_and_verdicts_that_name_them(local, seed):
    rng = random.Random(seed)
    names = [
        {"address": "AAAAA1"},
        {"address": None, "registrations": ("N1",)},
        {"address": "AAAAA1", "registrations": ("N1",)},
        {"address": "BBBBB2"},
    ]
    local.now = at(40)
    for _ in range(3):
        reports = [
            report(time=at(rng.randrange(40)), cancellation=rng.random() < 0.2, **rng.choice(names))
            for _ in range(10)
        ]
        reports += rng.sample(reports, 2)
        verdicts = taken_together(local, reports)
        assert [each.valid for each in verdicts] == [True] * 10 + [False] * 2
        for sent, verdict in zip(reports, verdicts, strict=True):
            assert content_id(sent) in {each.id for each in local.track(verdict.event_id)}
    before = local.derived()
    local.write(rebuilding.rebuild)
    assert local.derived() == before


def test_a_sender_that_never_changes_its_message_id_has_only_one_event_regrouped(
    local, monkeypatch
):
    first = report(time=NOON)
    again = [replace(first, aircraft=report(address=f"B0000{n}").aircraft) for n in range(4)]
    for each in (first, *again[:-1]):
        local.upload(local.mcc, each)
    regrouped, regroup = [], Correlator.regroup
    monkeypatch.setattr(
        Correlator, "regroup", lambda *args: regrouped.extend(args[-1]) or regroup(*args)
    )
    local.upload(local.mcc, again[-1])
    assert [each.report.aircraft.address for each in regrouped] == ["B00003"]
    assert local.sizes() == [1] * 5
