"""Which data is archived, which stays, and what a restore brings back, on both databases."""

import os
import random
from contextlib import suppress
from datetime import timedelta

import pytest

import schemas.json
from core.errors import BadInput, Conflict, NotFound, Unavailable
from core.operations import archives, holds, remarks, scans
from core.operations.housekeeping import archive_round
from core.remarks import Acknowledgement, Annotation
from core.store.derive import rebuilding
from core.store.rows import journal
from sites.archive import archiving, signed_files
from sites.archive.archive_restore import restore_archive
from sites.archive.store_access import archive_lock
from tests.retention.archiver import AUTHOR, TRUSTED, alter, facts_of, outbox_of, without_logs
from tests.support.local_site import ALL, LocalSite, at
from tests.support.reports import report

SEEDS = int(os.environ.get("LADR_RETENTION_SEEDS", "1"))


class Meddler:
    """Does something just before the first deletion, as an upload or a user might."""

    def __init__(self, local, deed, before=archive_round.remove_events):
        self.read, self._desk, self._deeds, self._before = local.read, local, [deed], before

    def write(self, operation, *args):
        if operation is self._before and self._deeds:
            self._deeds.pop()()
        return self._desk.write(operation, *args)


def hold(local, event_id):
    return local.write(holds.place_hold, local.admin, "admin", event_id, "inquiry 7")


def busy_day(local, chance):
    """Merges, cancellations, repeats, damaged messages, remarks and deliveries, by chance."""
    queues = [local.subscribe(local.rcc), local.subscribe(local.rcc, topic="positions")]
    for _ in range(40):
        local.now += timedelta(seconds=chance.randrange(200))
        names = {"address": f"4CA00{chance.randrange(4)}", "callsign": f"XYZ{chance.randrange(3)}"}
        if chance.random() < 0.2:
            names["address"] = None
        cancels = {"cancellation": True} if chance.random() < 0.1 else {}
        sent = report(5, chance.randrange(40), at(chance.randrange(120)), **names, **cancels)
        payload = schemas.json.write_upload(sent)
        event_id = local.submit(local.mcc, payload, unscanned=chance.random() < 0.2).event_id
        match chance.randrange(8):
            case 0:
                local.submit(local.mcc, payload)
            case 1:
                local.submit(local.mcc, payload[:-2])
            case 2:
                local.upload(local.mcc, report(6, 6, sent.time, message_id=sent.message_id))
            case 3:
                local.write(remarks.add_remark, local.rcc, event_id, Acknowledgement(), "test")
            case 4 | 5:
                content = Annotation(address=f"4CA00{chance.randrange(4)}")
                made = local.write(remarks.add_remark, local.rcc, event_id, content, "test")
                if chance.random() < 0.5:
                    local.write(remarks.withdraw_remark, local.rcc, event_id, made.id)
    waiting = local.read(scans.next_unscanned, "", 100)
    local.write(scans.record_findings, {o: chance.choice([None, "Eicar"]) for o, _ in waiting[1:]})
    for queue in queues:
        local.collect(queue)


@pytest.mark.requirement("NF-M-120")
def test_nothing_younger_than_thirty_days_is_archived(local, archiver):
    local.fly(0)
    before = facts_of(local)
    archiver.wait(days=30)
    assert archiver.archive() is None
    assert facts_of(local) == before
    assert not list(archiver.directory.glob("*.gz"))
    archiver.wait(seconds=1)
    assert archiver.archive().events == 1
    assert local.events() == []


@pytest.mark.requirement("NF-M-120")
def test_a_retention_under_thirty_days_is_refused(local, archiver):
    with pytest.raises(BadInput, match="from 30 to"):
        archiving.archive_due(local, AUTHOR, archiver.directory, 29)


@pytest.mark.parametrize("news", ["position", "remark", "damaged message"])
def test_an_event_stays_whole_while_any_of_it_is_young(local, archiver, news):
    event_id = local.fly(0).event_id
    archiver.wait(days=20)
    if news == "position":
        local.fly(1)  # its time at position is old; its submission is not
    elif news == "remark":
        local.write(remarks.add_remark, local.rcc, event_id, Acknowledgement(), "test")
    else:
        local.submit(local.mcc, schemas.json.write_upload(report(time=at(1)))[:-2])
    before = facts_of(local)
    archiver.wait(days=20)
    assert archiver.archive() is None
    assert facts_of(local) == before
    archiver.wait(days=11)
    assert archiver.archive().events == 1


@pytest.mark.parametrize("topic", ["notifications", "positions"])
def test_an_event_stays_until_everyone_is_told(local, archiver, topic):
    subscription = local.subscribe(local.rcc, topic=topic)
    local.fly(0)
    archiver.wait(days=90)
    archiver.archive()
    assert local.sizes() == [1]
    assert len(local.collect(subscription)) == 1
    archiver.wait(days=31)
    assert archiver.archive().events == 1


@pytest.mark.requirement("NF-O-130")
@pytest.mark.parametrize("seed", range(SEEDS))
def test_archive_then_restore_gives_back_the_same_and_sends_nothing(local, archiver, seed):
    busy_day(local, random.Random(seed))
    archiver.wait(days=31)
    facts, derived, shown = facts_of(local), local.derived(), local.events()

    done = archiver.archive()
    assert (done.events, done.facts) == (len(shown), done.archive.facts)
    assert {fact.kind for fact in facts & facts_of(local)} == {"settings-changed"}
    assert {table for table, rows in local.derived().items() if rows} == {"settings", "audit"}
    assert outbox_of(local) == set()
    archiver.assert_a_rebuild_changes_nothing()

    assert archiver.restore(done) == done.facts
    assert local.events() == shown
    assert facts < facts_of(local)
    restored = local.derived()
    assert without_logs(restored) == without_logs(derived)
    assert [row for row in derived["audit"] if row not in restored["audit"]] == []
    assert outbox_of(local) == set()
    assert archiver.restore(done) == 0


@pytest.mark.long
@pytest.mark.parametrize("seed", range(SEEDS))
def test_archiving_leaves_the_remaining_data_unchanged(local, archiver, seed):
    chance = random.Random(seed)
    alone = local.fly(-600, address="ABCDEF").event_id
    busy_day(local, chance)
    held = chance.choice(local.events()[1:]).id
    hold(local, held)
    archiver.wait(days=31)
    shown = {event.id: event for event in local.events()}
    done = archiver.archive()
    left = {event.id: event for event in local.events()}
    assert held in left
    assert alone not in left
    assert left == {event_id: shown[event_id] for event_id in left}
    archiver.assert_a_rebuild_changes_nothing()
    archiver.restore(done)
    assert local.events() == list(shown.values())


def test_accounts_and_settings_never_expire(local, archiver):
    subscription = local.subscribe(local.rcc)
    local.fly(0)
    local.collect(subscription)
    settings = local.derived()["settings"]
    archiver.wait(days=3650)
    assert archiver.archive().events == 1
    archiver.assert_a_rebuild_changes_nothing()
    assert local.derived()["settings"] == settings
    assert local.upload(local.mcc, report(time=local.now)).valid
    assert local.told(subscription) == ["new-event"]


def test_a_restored_event_stays_thirty_days_and_nobody_is_told_twice(local, archiver):
    subscription = local.subscribe(local.rcc)
    event_id = local.fly(0).event_id
    assert local.told(subscription) == ["new-event"]
    archiver.wait(days=31)
    done = archiver.archive()
    archiver.restore(done)
    archiver.wait(days=29)
    assert archiver.archive() is None
    archiver.wait(days=2)
    again = archiver.archive()
    assert again.events == 1
    archiver.restore(again)
    assert local.fly(1).event_id == event_id
    assert local.told(subscription) == []


def test_a_hold_keeps_an_event_through_a_merge_until_it_is_released(local, archiver):
    first, second = local.fly(0).event_id, local.fly(25).event_id
    placed = hold(local, second)
    assert local.fly(12).event_id == first
    local.fly(0, address="ABCDEF")
    archiver.wait(days=400)
    assert archiver.archive().events == 1
    assert local.sizes() == [3]
    local.write(holds.release_hold, local.admin, "admin", placed.id)
    assert archiver.archive().events == 1
    assert local.events() == []


@pytest.mark.parametrize("news", ["hold", "position"])
def test_what_comes_between_writing_and_deleting_keeps_the_event(local, archiver, news):
    event_id = local.fly(0).event_id
    archiver.wait(days=31)
    before = facts_of(local)
    deed = {"hold": lambda: hold(local, event_id), "position": lambda: local.fly(1)}[news]
    done = archiver.archive(Meddler(local, deed))
    assert (done.archive.events, done.events) == (1, 0)
    assert before < facts_of(local)


def test_nothing_is_deleted_if_the_file_does_not_read_back(local, archiver, monkeypatch):
    def from_a_bad_disk(path, *rest):
        alter(path, 900)
        return opening(path, *rest)

    opening = signed_files.opening
    monkeypatch.setattr(signed_files, "opening", from_a_bad_disk)
    local.fly(0)
    archiver.wait(days=31)
    before = facts_of(local)
    with pytest.raises(Unavailable, match="did not read back"):
        archiver.archive()
    assert facts_of(local) == before
    assert not list(archiver.directory.glob("*.gz"))


def test_a_round_that_was_cut_short_is_finished_by_the_next(local, archiver):
    def crash():
        raise KeyboardInterrupt

    local.fly(0)
    archiver.wait(days=31)
    with suppress(KeyboardInterrupt):
        archiver.archive(Meddler(local, crash))
    (draft := archiver.directory / ".ladr-left.partial").touch()
    assert local.sizes() == [1]
    assert archiver.archive().events == 1
    assert not draft.exists()


def test_only_one_job_runs_in_a_directory(archiver):
    with archive_lock(archiver.directory), pytest.raises(Conflict, match="under way"):
        archiver.archive()


def test_a_position_that_both_sites_accepted_leaves_with_its_twin(local, archiver):
    other, sent = LocalSite(f"sqlite:///{archiver.directory}/b.db", "b").staff(), report(time=at(0))
    local.upload(local.mcc, sent)
    other.now = at(1)
    other.upload(other.mcc, sent)
    [twin] = [fact for fact in facts_of(other) if fact.kind == "accepted"]
    other.store.close()
    with local.store.write() as txn:
        journal.append(txn.sql, twin)
        txn.ingest([twin])
    archiver.wait(days=31)
    assert archiver.archive().events == 1
    assert twin not in facts_of(local)
    archiver.assert_a_rebuild_changes_nothing()


def test_an_archived_event_can_be_found_and_says_where_it_is(local, archiver):
    def find(wanted):
        found = local.read(archives.find_events, local.admin, wanted, ALL).items
        return [(event.id, event.archive) for event in found]

    event_id = local.fly(0, registrations=("EI-ABC",)).event_id
    local.fly(0, address="ABCDEF")
    archiver.wait(days=31)
    done = archiver.archive()
    for wanted in (event_id.upper(), "ei-abc", "4ca7b2"):
        assert find(wanted) == [(event_id, done.archive.name)]
    assert (len(find(None)), find("EI-XXX")) == (2, [])
    with pytest.raises(NotFound):
        local.event(event_id)
    with pytest.raises(Conflict, match=done.archive.name):
        hold(local, event_id)
    archiver.restore(done)
    assert find(None) == []


def test_one_archive_cannot_pass_for_another(local, archiver):
    made = []
    for address in ("4CA001", "4CA002"):
        local.upload(local.mcc, report(time=local.now, address=address))
        archiver.wait(days=31)
        made.append(archiver.archive())
    archiver.path_of(made[1]).replace(archiver.path_of(made[0]))
    with pytest.raises(Conflict, match="not the file that this site knows"):
        archiver.restore(made[0])
    assert local.events() == []


class Interrupted(Exception):
    pass


@pytest.mark.parametrize("deed", ["nothing", "kill", "rebuild"])
def test_a_long_track_leaves_in_short_steps_whatever_happens_between_them(
    local, archiver, monkeypatch, deed
):
    monkeypatch.setattr(archive_round, "_TRACK_AT_ONCE", 2)
    event_id, *_ = (local.fly(minute).event_id for minute in range(8))
    archiver.wait(days=31)
    shown, files = local.events(), set()

    def meddle():
        assert local.events() == []
        assert sum(fact.kind == "accepted" for fact in facts_of(local)) == 5
        files.update(archiver.directory.glob("*.gz"))
        if deed == "kill":
            raise Interrupted
        if deed == "rebuild":
            local.write(rebuilding.rebuild)

    with suppress(Interrupted):
        archiver.archive(Meddler(local, meddle, archive_round.remove_track))
    if deed != "nothing":
        archiver.archive()
    assert {fact.kind for fact in facts_of(local)}.isdisjoint({"accepted"})
    archiver.assert_a_rebuild_changes_nothing()
    [first] = files
    [entry] = local.read(archives.find_events, local.admin, event_id, ALL).items
    assert entry.archive == first.name
    restore_archive(local, AUTHOR, first, TRUSTED)
    assert local.events() == shown
