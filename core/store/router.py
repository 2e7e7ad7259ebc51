"""Turns a change to an event into outbox rows, in the transaction that made the change."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from core import routing
from core.access import includes
from core.audience import Audience
from core.deliveries import DeliveryState, Docket, Outcome
from core.directory import Directory
from core.events import Change, Event
from core.facts import Delivery
from core.positions import Position
from core.presenting import notice_of, position_view
from core.routing import Tiding
from core.store import outbox, tracks
from core.subscriptions import Block, Subscription
from core.views import EventView, Reason, Topic

if TYPE_CHECKING:
    from core.store.transaction import Snapshot, Transaction

_REMEMBERED = 4096

_Wanting = list[tuple[Subscription, Event]]  # each with the event as its owner sees it


class _Settled(NamedTuple):
    """How much of an event has been dealt with, and what else decided who was told."""

    positions: int
    last_time: datetime
    polygons: frozenset[str]
    blocks: list[Block]


class Router:
    """Remembers which events it has dealt with, so a routine position costs no look-up.

    Forgetting is always safe: the outbox and the journal say who was told.
    """

    def __init__(self) -> None:
        self._directory: Directory | None = None
        self._audiences: dict[Topic, Audience] = {}
        self._settled: dict[str, _Settled] = {}

    def forget(self) -> None:
        self._settled.clear()

    def route(self, txn: "Transaction", change: Change) -> None:
        directory, event = txn.directory, change.event
        if self._directory is not directory:
            self._directory = directory
            self._audiences = {t: Audience(directory, directory.subscriptions[t]) for t in Topic}
            self.forget()
        elif len(self._settled) > _REMEMBERED:
            self.forget()
        only_grew = change.before is None or change.lengthens
        known = self._settled.get(event.id) if only_grew else None
        blocks = [block for block in directory.all(Block).values() if block.in_force(txn.now)]
        polygons = _polygons_passed(txn, change, known)
        if change.before or not known or (known.polygons, known.blocks) != (polygons, blocks):
            wanting = self._wanting(Topic.NOTIFICATIONS, event, polygons)
            _notify(txn, change, blocks, wanting)
        self._settled[event.id] = _Settled(event.summary.count, event.last_time, polygons, blocks)
        if change.position and (wanting := self._wanting(Topic.POSITIONS, event, polygons)):
            _pass_on(txn, event, change.position, wanting)

    def _wanting(self, topic: Topic, event: Event, polygons: frozenset[str]) -> _Wanting:
        return [
            (interest.subscription, seen)
            for interest in self._audiences[topic].of(event, polygons)
            if (seen := routing.wanted(interest, event, polygons))
        ]


def docket_for(subscription: Subscription, notice_id: str, tiding: Tiding | Reason) -> Docket:
    about = tiding if isinstance(tiding, Tiding) else None
    return Docket(
        id=notice_id,
        subscription=subscription.id,
        entity=subscription.entity,
        channel=subscription.preferences.channel,
        reason=tiding.reason if isinstance(tiding, Tiding) else tiding,
        anchor=about.anchor if about else None,
        covers=about.covers if about else (),
    )


def _notify(txn: "Transaction", change: Change, blocks: list[Block], wanting: _Wanting) -> None:
    event = change.event
    history: dict[str, list[DeliveryState]] = defaultdict(list)
    if not _is_brand_new(change):
        for state in outbox.of_event(txn.sql, event.id):
            history[state.docket.subscription].append(state)

    reached = False
    whole: EventView | None = None
    for subscription, seen in wanting:
        past = history.get(subscription.id, ())
        if not (past or change.position) and routing.is_history(event, txn.now, txn.gap):
            continue
        block = routing.blocking(blocks, subscription, seen)
        # A contributor that hears of its own positions is no help to the aircraft.
        reached |= seen is event and block is None and not subscription.preferences.paused
        told = _told(past, block) if past else ()
        for tiding in routing.tidings_due(seen, subscription.preferences.reasons, told):
            if block:
                docket = docket_for(subscription, tiding.notice_id(subscription.id), tiding)
                txn.record(Delivery(docket, Outcome.BLOCKED, txn.now, f"block {block.id}"))
                continue
            whole = whole or txn.view(event)
            view = whole if seen is event else txn.view(seen)
            notice = notice_of(tiding, subscription.id, view, txn.now)
            txn.owe(docket_for(subscription, notice.id, tiding), notice, vetted=True)
    _alert_administrator(txn, change, reached)


def _alert_administrator(txn: "Transaction", change: Change, reached: bool) -> None:
    if change.before is None or txn.stands_by:
        return
    event = change.event
    if not change.before and not reached:
        txn.alert("reaches-nobody", f"no subscription is told of event {event.id}", event.id)
    if event.summary.adrift and not any(earlier.summary.adrift for earlier in change.before):
        txn.alert("near-no-area", f"event {event.id} has a position near no area", event.id)


def _pass_on(txn: "Transaction", event: Event, position: Position, wanting: _Wanting) -> None:
    tiding, whole = Tiding(Reason.POSITION, position.id), txn.view(event)
    shown = position_view(txn.directory, position)
    for subscription, seen in wanting:
        if includes(seen, position):
            view = whole if seen is event else txn.view(seen)
            notice = notice_of(tiding, subscription.id, view, txn.now, shown)
            txn.owe(docket_for(subscription, notice.id, tiding), notice, vetted=True)


def polygons_near(snapshot: "Snapshot", points: Iterable[tuple[float, float]]) -> frozenset[str]:
    atlas = snapshot.directory.polygons
    if atlas is None:
        return frozenset()
    return frozenset().union(*[atlas.locate(lat, lon, snapshot.now).near for lat, lon in points])


def _polygons_passed(txn: "Transaction", change: Change, known: _Settled | None) -> frozenset[str]:
    """Reads as little of the track as it can."""
    if txn.directory.polygons is None:
        return frozenset()
    event, position = change.event, change.position
    passed, unseen = frozenset[str](), event.summary.count
    if known:
        passed, unseen = known.polygons, unseen - known.positions
    if position and unseen == 1:
        return passed | polygons_near(txn, [(position.report.lat, position.report.lon)])
    if known and len(rest := tracks.coordinates(txn.sql, event.id, known.last_time)) == unseen:
        return passed | polygons_near(txn, rest)  # as when another node has added to it
    return polygons_near(txn, set(tracks.coordinates(txn.sql, event.id)))


def _is_brand_new(change: Change) -> bool:
    return change.position is not None and change.event.summary.count == 1


def _told(past: Iterable[DeliveryState], block: Block | None) -> list[Tiding]:
    """What was blocked or withheld was not told, so it falls due again when that is lifted."""
    untold = {Outcome.WITHHELD} if block else {Outcome.WITHHELD, Outcome.BLOCKED}
    dockets = (state.docket for state in past if state.outcome not in untold)
    return [Tiding(docket.reason, docket.anchor or "", docket.covers) for docket in dockets]
