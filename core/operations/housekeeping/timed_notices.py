"""The notices that the passing of time causes: reports have stopped, or nobody has answered."""

from contextlib import nullcontext
from datetime import timedelta

from msgspec.structs import replace

from core.events import Change, Event, Overdue
from core.operations.deadlines import answer_limit, silence_limit
from core.operations.heartbeats import has_first_turn
from core.operations.sites import BUSY_TAKEOVER, TAKEOVER, has_arrivals, list_links
from core.rules.responsibility import neighbouring_centres, responsible_for
from core.store.rows import alerts, timers, tracks
from core.store.rows.timers import Awaited, Timer
from core.store.transaction import Snapshot, Transaction

_AT_ONCE = 25  # so that an upload does not wait long for the writer
_LATE = timedelta(seconds=5)
_FORGOTTEN = timedelta(days=1)  # a timer as late as this comes from a backup, or a long outage


def are_due(snapshot: Snapshot) -> bool:
    return bool(timers.due(snapshot.sql, snapshot.now, 1))


def rearm(txn: Transaction) -> None:
    """Have every timer set again, by this node's time limits, which may be shorter than before.

    Not at once, since what a timer awaits may still be on its way from a peer.
    """
    timers.bring_forward(txn.sql, txn.now + TAKEOVER)


def send_some(txn: Transaction, site: str, *, is_just_back: bool = False) -> bool:
    """Look at a few events whose timers have run out. Returns whether more may be waiting.

    Linked sites all do this under the same notice ids, so all but the first stand by. A node that
    `is_just_back`, from a stop or from a failure of its store, first waits for what its peer holds.
    """
    if is_just_back and has_arrivals(txn):
        return False
    ended = timers.due(txn.sql, txn.now, _AT_ONCE)
    timers.drop(txn.sql, ended)
    events = tracks.events_holding(txn.sql, {timer.anchor for timer in ended})
    is_first = has_first_turn(txn, site)
    awaits_peer = is_just_back and bool(list_links(txn))
    silences, answers = dict[str, Event](), dict[str, Event]()
    for timer in ended:
        event = events.get(timer.anchor)
        if event is None or event.cancelled_at or txn.now - timer.due > _FORGOTTEN:
            continue
        if awaits_peer and (timer.awaited is Awaited.REVIEW or txn.now - timer.due > _LATE):
            timers.put(txn.sql, timer._replace(due=txn.now + TAKEOVER))
            continue
        if timer.awaited in (Awaited.POSITION, Awaited.REVIEW):
            silences[event.id] = event
        if timer.awaited in (Awaited.ANSWER, Awaited.REVIEW):
            answers[event.id] = event
    found = [(event, _check_silence(txn, event)) for event in silences.values()]
    found += [(event, _check_answer(txn, event, is_first)) for event in answers.values()]
    with nullcontext() if is_first else txn.standing_by():
        txn.announce([Change(event, overdue=overdue) for event, overdue in found if overdue])
    return len(ended) == _AT_ONCE


def _check_silence(txn: Transaction, event: Event) -> Overdue | None:
    # Also after a position that was old, since a routine one that follows it sets no timer.
    due = event.summary.latest.received + txn.time_limits.silence
    if txn.now < due:
        timers.put(txn.sql, Timer(event.id, Awaited.POSITION, due))
        return None
    return Overdue(is_silent=True) if silence_limit(txn, event) else None


def _check_answer(txn: Transaction, event: Event, is_first: bool) -> Overdue | None:
    if (remind := answer_limit(txn, event)) is None:
        return None
    escalate = remind + txn.time_limits.acknowledge
    alert = escalate if is_first else escalate + BUSY_TAKEOVER
    if later := [time for time in (remind, escalate, alert) if txn.now < time]:
        timers.put(txn.sql, Timer(event.id, Awaited.ANSWER, later[0]))
    if txn.now < remind:
        return None
    last = event.summary.last
    overdue = Overdue(unanswered=responsible_for(txn.directory, last).rcc)
    if txn.now >= alert:
        _alert_once(txn, event, overdue.unanswered)
    if txn.now >= escalate:
        return replace(overdue, neighbours=neighbouring_centres(txn.directory, last))
    return overdue


def _alert_once(txn: Transaction, event: Event, centres: tuple[str, ...]) -> None:
    text = f"no rescue centre is responsible for event {event.id}; telephone the nearest"
    if centres:
        text = f"event {event.id} is not acknowledged by {' or '.join(centres)}; telephone them"
    if all(alert.text != text for alert in alerts.of_event(txn.sql, event.id)):
        txn.alert("unacknowledged", text, event.id)
