"""Turns a change to an event into outbox rows, in the transaction that made the change."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from core import routing
from core.access import includes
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

_REMEMBERED = 20_000


@dataclass(frozen=True, slots=True)
class _Circumstances:
    """What, besides the event itself, decides who is told."""

    polygons: frozenset[str]
    blocks: tuple[Block, ...]


class Router:
    """Remembers which events it has dealt with, so a routine position costs no look-up.

    Forgetting is always safe: the outbox and the journal say who was told.
    """

    def __init__(self) -> None:
        self._directory: Directory | None = None
        self._settled: dict[str, _Circumstances] = {}

    def forget(self) -> None:
        self._settled.clear()

    def route(self, txn: "Transaction", change: Change) -> None:
        if self._directory is not txn.directory or len(self._settled) > _REMEMBERED:
            self._directory = txn.directory
            self.forget()
        event = change.event
        known = self._settled.get(event.id) if change.before is None else None
        blocks = txn.directory.all(Block).values()
        current = _Circumstances(
            _polygons_passed(txn, change, known), tuple(b for b in blocks if b.in_force(txn.now))
        )
        if current != known:
            _notify(txn, change, current)
            self._settled[event.id] = current
        if change.position:
            _pass_on(txn, event, change.position, current.polygons)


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


def _notify(txn: "Transaction", change: Change, circumstances: _Circumstances) -> None:
    event = change.event
    history: dict[str, list[DeliveryState]] = defaultdict(list)
    if not _is_brand_new(change):
        for state in outbox.of_event(txn.sql, event.id):
            history[state.docket.subscription].append(state)

    reached = False
    whole: EventView | None = None
    for subscription in txn.directory.subscriptions[Topic.NOTIFICATIONS]:
        seen = routing.wanted(txn.directory, subscription, event, circumstances.polygons)
        if seen is None:
            continue
        past = history[subscription.id]
        if not past and routing.is_history(event, txn.now, txn.gap) and not change.position:
            continue
        block = routing.blocking(circumstances.blocks, subscription, seen)
        # A contributor that hears of its own positions is no help to the aircraft.
        reached |= seen is event and block is None and not subscription.preferences.paused
        # What was blocked or withheld was not told, so it falls due again when that is lifted.
        untold = {Outcome.WITHHELD} if block else {Outcome.WITHHELD, Outcome.BLOCKED}
        told = _tidings(state for state in past if state.outcome not in untold)
        for tiding in routing.tidings_due(seen, subscription.preferences.reasons, told):
            docket = docket_for(subscription, tiding.notice_id(subscription.id), tiding)
            if block:
                txn.record(Delivery(docket, Outcome.BLOCKED, txn.now, f"block {block.id}"))
                continue
            whole = whole or txn.view(event)
            view = whole if seen is event else txn.view(seen)
            txn.owe(docket, notice_of(tiding, subscription.id, view, txn.now))
    _alert_administrator(txn, change, reached)


def _alert_administrator(txn: "Transaction", change: Change, reached: bool) -> None:
    if change.before is None or txn.stands_by:
        return
    event = change.event
    if not change.before and not reached:
        txn.alert("reaches-nobody", f"no subscription is told of event {event.id}", event.id)
    if event.summary.adrift and not any(earlier.summary.adrift for earlier in change.before):
        txn.alert("near-no-area", f"event {event.id} has a position near no area", event.id)


def _pass_on(
    txn: "Transaction", event: Event, position: Position, polygons: frozenset[str]
) -> None:
    tiding = Tiding(Reason.POSITION, position.id)
    for subscription in txn.directory.subscriptions[Topic.POSITIONS]:
        seen = routing.wanted(txn.directory, subscription, event, polygons)
        if seen and includes(seen, position):
            shown = position_view(txn.directory, position)
            notice = notice_of(tiding, subscription.id, txn.view(seen), txn.now, shown)
            txn.owe(docket_for(subscription, notice.id, tiding), notice)


def polygons_near(snapshot: "Snapshot", points: Iterable[tuple[float, float]]) -> frozenset[str]:
    atlas = snapshot.directory.polygons
    places = (
        (atlas.locate(lat, lon, snapshot.now) for lat, lon in points) if atlas is not None else ()
    )
    return frozenset(holder for place in places for holder in place.near)


def _polygons_passed(
    txn: "Transaction", change: Change, known: _Circumstances | None
) -> frozenset[str]:
    if txn.directory.polygons is None:
        return frozenset()
    if change.position and (known or _is_brand_new(change)):
        near = polygons_near(txn, [(change.position.report.lat, change.position.report.lon)])
        return near | known.polygons if known else near
    return polygons_near(txn, tracks.coordinates(txn.sql, change.event.id))


def _is_brand_new(change: Change) -> bool:
    return change.position is not None and change.event.summary.count == 1


def _tidings(states: Iterable[DeliveryState]) -> list[Tiding]:
    return [Tiding(s.docket.reason, s.docket.anchor or "", s.docket.covers) for s in states]
