"""Working out which notices and alerts a change to an event causes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from core.accounts import Entity, Role
from core.deliveries import DeliveryState, Docket, Outcome
from core.directory import Directory
from core.events import Change, Event
from core.facts import Alert, Delivery, NoticeRaised
from core.positions import Position, is_default_position
from core.profile import Profile
from core.rules import follow_ups, routing
from core.rules.access import includes
from core.rules.follow_ups import Situation
from core.rules.motion import POSITIONS_FOR_MOTION, motion_of
from core.rules.projections import ChangeViews, notice_of, position_view
from core.rules.responsibility import responsible_for
from core.rules.routing import Interest, NoticeCause
from core.rules.subscription_index import SubscriptionIndex, indexes_of
from core.store.db.session import Sql
from core.store.rows import event_search, outbox, tracks
from core.store.rows.timers import Awaited, Timer
from core.subscriptions import Block, Subscription
from core.time_limits import TimeLimits
from core.verdicts import Flag
from core.views import Notice, Reason, Relation, Topic

_REMEMBERED = 4096

_Wanting = list[tuple[Interest, Event]]  # each with the event as its owner sees it


# What the transaction must do: owe a notice, record one as blocked, alert, or set a timer.
Effect = NoticeRaised | Delivery | Alert | Timer


class RoutingContext(NamedTuple):
    """What routing reads of the transaction."""

    sql: Sql
    directory: Directory
    now: datetime
    gap: timedelta
    time_limits: TimeLimits
    stands_by: bool  # the change came from another site, which has the first turn to notify
    profile: Profile


class _Settled(NamedTuple):
    """How much of an event has been dealt with, and what else decided who was told."""

    positions: int
    last_time: datetime
    polygons: frozenset[str]
    blocks: list[Block]
    centres: tuple[str, ...]  # the responsible ones
    heard: datetime  # when its latest position was received
    settings: int  # which version of them it was routed by


class Router:
    """Matches changes against the subscriptions.

    It remembers which events it has dealt with, so a routine position costs no look-up. Forgetting
    is always safe: the outbox and the journal say who was told.
    """

    def __init__(self) -> None:
        self._directory: Directory | None = None
        self._settings = 0  # counts the versions of the directory
        self._indexes: Mapping[Topic, SubscriptionIndex] = {}
        self._settled: dict[str, _Settled] = {}

    def forget(self) -> None:
        self._settled.clear()

    def route(
        self,
        context: RoutingContext,
        change: Change,
        net: Change | None,
        arrived: Sequence[Position],
    ) -> list[Effect]:
        """Return what the transaction must record or owe because of a change.

        Notifications and timers go by `net` (core.rules.net_changes), positions by `change`.
        `arrived` has all the positions that the same regrouping added to the event.
        """
        effects: list[Effect] = []
        directory, event = context.directory, change.event
        if self._directory is not directory:
            self._adopt(directory)
        if len(self._settled) > _REMEMBERED:
            self.forget()
        only_grew = change.before is None or change.lengthens
        known = self._settled.get(event.id) if only_grew else None
        blocks = [block for block in directory.all(Block).values() if block.in_force(context.now)]
        earlier = known or self._settled_before(change, len(arrived))
        polygons = _polygons_passed(context, event, arrived, earlier)
        summary = event.summary
        centres = responsible_for(directory, summary.last).rcc
        is_current = known is not None and known.settings == self._settings
        is_routine = (
            known is not None
            and is_current
            and not (change.before or change.overdue)
            and (known.polygons, known.blocks, known.centres) == (polygons, blocks, centres)
            and context.now - known.heard < context.time_limits.silence
        )
        if net and not is_routine:
            situation = follow_ups.situation_of(directory, net, centres, context.gap)
            index = self._indexes[Topic.NOTIFICATIONS]
            wanting = self._wanting(Topic.NOTIFICATIONS, event, polygons)
            effects += _notify(context, net, situation, blocks, wanting, index)
            has_moved = known and is_current and known.centres != centres
            has_new_centres = situation.newly_responsible or has_moved
            effects += _timers(context, net, bool(has_new_centres))
        self._settled[event.id] = _Settled(
            summary.count,
            event.last_time,
            polygons,
            blocks,
            centres,
            summary.latest.received,
            self._settings,
        )
        if change.position and (wanting := self._wanting(Topic.POSITIONS, event, polygons)):
            effects += _position_notices(context, change, change.position, wanting)
        return effects

    def _adopt(self, directory: Directory) -> None:
        """Route by other settings. Tracks are read again only if the polygons have changed."""
        if self._directory and self._directory.polygons is not directory.polygons:
            self.forget()
        self._directory, self._indexes = directory, indexes_of(directory)
        self._settings += 1

    def _settled_before(self, change: Change, added: int) -> _Settled | None:
        """Return what is known of the events that some positions have merged, taken together."""
        before = change.before or ()
        known = [each for event in before if (each := self._settled.get(event.id))]
        counts = [event.summary.count for event in before]
        is_whole = added and sum(counts) + added == change.event.summary.count
        if not (known and is_whole and [each.positions for each in known] == counts):
            return None
        polygons = frozenset[str]().union(*(each.polygons for each in known))
        return known[0]._replace(positions=sum(counts), polygons=polygons)

    def _wanting(self, topic: Topic, event: Event, polygons: frozenset[str]) -> _Wanting:
        return [
            (interest, seen)
            for interest in self._indexes[topic].of(event, polygons)
            if (seen := routing.wanted(interest, event, polygons))
        ]


def docket_for(subscription: Subscription, notice_id: str, cause: NoticeCause | Reason) -> Docket:
    about = cause if isinstance(cause, NoticeCause) else None
    return Docket(
        id=notice_id,
        subscription=subscription.id,
        entity=subscription.entity,
        channel=subscription.preferences.channel,
        reason=cause.reason if isinstance(cause, NoticeCause) else cause,
        anchor=about.anchor if about else None,
        covers=about.covers.encode() if about else (),
        names=about.names if about else (),
        provisional=about.provisional if about else None,
        as_of=about.as_of if about else None,
    )


def _notify(
    context: RoutingContext,
    change: Change,
    situation: Situation,
    blocks: list[Block],
    wanting: _Wanting,
    index: SubscriptionIndex,
) -> Iterator[Effect]:
    """Yield the notifications that are due and were not yet sent, then any alerts."""
    event = change.event
    history: dict[str, list[DeliveryState]] = defaultdict(list)
    if not _is_brand_new(change):
        for state in outbox.of_event(context.sql, event.id):
            history[state.docket.subscription].append(state)

    reached = False
    blocks = routing.blocks_naming(blocks, event.summary.names) if blocks else blocks
    views = ChangeViews(context.directory, change, context.now, context.gap)
    asking = {interest.subscription.id for interest, _ in wanting}
    for interest, seen in (*wanting, *_called_on(event, situation, history, index, asking)):
        subscription = interest.subscription
        past, asks = history.get(subscription.id, ()), subscription.id in asking
        block = routing.blocking_event(blocks, subscription, seen)
        passed_over = _passed_over(context, views, interest, seen)
        is_heard = block is None and Reason.NEW_EVENT not in passed_over
        reached = reached or (is_heard and _can_help(context.directory, interest, event))
        told = _told(past, frozenset(Reason) if block else passed_over) if past else []
        if not change.position:  # then nobody hears for the first time of a flight that is over
            is_history = not past and routing.is_history(event, context.now, context.gap)
            asks &= not (is_history or (event.cancelled_at is not None and not told))
        for cause in follow_ups.all_causes_due(seen, situation, subscription, told, asks=asks):
            if block or cause.reason in passed_over:
                docket = docket_for(subscription, cause.notice_id(subscription.id), cause)
                note = f"block {block.id}" if block else "the selector passed it over"
                yield Delivery(docket, Outcome.BLOCKED, context.now, note)
                continue
            view = views.of(interest.domain, seen)
            notice = notice_of(cause, subscription.id, subscription.entity, view, context.now)
            if cause.reason is Reason.REPORTS_STOPPED:
                last = event_search.last_of_track(context.sql, seen, POSITIONS_FOR_MOTION)
                notice = replace(notice, motion=motion_of(last))
            yield NoticeRaised(docket_for(subscription, notice.id, cause), notice)
    yield from _alert_administrator(context, change, reached)


def _called_on(
    event: Event,
    situation: Situation,
    history: Mapping[str, list[DeliveryState]],
    index: SubscriptionIndex,
    asking: Set[str],
) -> _Wanting:
    """Return the subscriptions that the event concerns although it is outside their areas."""
    dockets = (state.docket for past in history.values() for state in past)
    centres = follow_ups.called_on(event, situation.overdue)
    centres.update(docket.entity for docket in dockets if docket.reason in follow_ups.CALLS)
    return [
        (interest, seen)
        for interest in (index.of_entities(centres) if centres else ())
        if interest.subscription.id not in asking
        and (seen := routing.wanted(interest, event, (), anywhere=True))
    ]


def _can_help(directory: Directory, interest: Interest, event: Event) -> bool:
    """Return whether the subscription tells a rescue centre or an air traffic unit now."""
    entity = directory.all(Entity).get(interest.subscription.entity)
    if entity is None or interest.subscription.preferences.paused:
        return False
    is_near = Role.ANSP in entity.roles and not set(entity.areas).isdisjoint(event.summary.near)
    return Role.RCC in entity.roles or is_near


def _passed_over(
    context: RoutingContext, views: ChangeViews, interest: Interest, seen: Event
) -> Set[Reason]:
    """Return the reasons whose notices of the event, as it is now, a selector would not let in."""
    subscription = interest.subscription
    if subscription.selector is None:
        return frozenset()
    view = views.of(interest.domain, seen)
    notices = (Notice(id="", reason=reason, time=context.now, event=view) for reason in Reason)
    return {each.reason for each in notices if not subscription.selects(each, context.profile)}


def _timers(context: RoutingContext, change: Change, has_new_centres: bool) -> Iterator[Timer]:
    """Yield the timers to set. A routine position needs none: one that ends early is set again."""
    event, now, limits = change.event, context.now, context.time_limits
    if change.overdue or event.cancelled_at:
        return
    if not change.position and routing.is_history(event, now, context.gap):
        return
    if not change.position and change.before is None:
        yield Timer(event.id, Awaited.REVIEW, now)
        return
    yield Timer(event.id, Awaited.POSITION, event.summary.latest.received + limits.silence)
    only_grew = change.position and (change.before is None or change.lengthens)
    if _is_brand_new(change):
        yield Timer(event.id, Awaited.ANSWER, event.summary.received[0] + limits.acknowledge)
    elif has_new_centres or not only_grew:
        yield Timer(event.id, Awaited.ANSWER, now)


def _alert_administrator(
    context: RoutingContext, change: Change, reached: bool
) -> Iterator[Effect]:
    if change.before is None:
        return
    event, now = change.event, context.now
    # When cut-off sites meet again, only the one that had cancelled the event learns anything.
    is_ours = not context.stands_by or any(earlier.cancelled_at for earlier in change.before)
    if is_ours and (strangers := _failed_cancellers(change, change.before)):
        text = (
            f"a cancellation from contributor {', '.join(sorted(strangers))} ended nothing: "
            f"it does not fit the aircraft's reports; see event {event.id}"
        )
        yield Alert("ignored-cancellation", text, now, event.id)
    if context.stands_by:
        return
    if not change.before and not reached:
        text = f"no rescue centre or air traffic unit is told of event {event.id}"
        yield Alert("reaches-nobody", text, now, event.id)
    if event.summary.adrift and not any(earlier.summary.adrift for earlier in change.before):
        yield Alert("near-no-area", f"event {event.id} has a position near no area", now, event.id)


def _failed_cancellers(change: Change, before: Sequence[Event]) -> set[str]:
    """Return the contributors whose new cancellation ended no live event.

    It was either ignored, or made an event of its own beside the live one.
    """

    def ignored(event: Event) -> set[str]:
        parts = event.parts.values()
        return {p.last.report.contributor for p in parts if Flag.IGNORED_CANCELLATION in p.flags}

    event = change.event
    if event.cancelled_at is None:
        return ignored(event).difference(*map(ignored, before))
    is_beside_a_live_one = any(
        each.relation is Relation.KEPT_APART and not each.cancelled for each in change.related
    )
    is_lone = not before and event.cancelled_at == event.summary.first_time
    return event.contributors if is_lone and is_beside_a_live_one else set()


def _position_notices(
    context: RoutingContext, change: Change, position: Position, wanting: _Wanting
) -> Iterator[Effect]:
    """Yield a notice of the position for each subscriber to positions that may see it."""
    cause = NoticeCause(Reason.POSITION, position.id)
    shown = position_view(context.directory, position)
    views = ChangeViews(context.directory, change, context.now, context.gap)
    for interest, seen in wanting:
        if includes(seen, position):
            subscription, view = interest.subscription, views.of(interest.domain, seen)
            recipient = subscription.id, subscription.entity
            notice = notice_of(cause, *recipient, view, context.now, shown)
            if subscription.selects(notice, context.profile):
                yield NoticeRaised(docket_for(subscription, notice.id, cause), notice)


def polygons_near(
    directory: Directory, now: datetime, points: Iterable[tuple[float, float]]
) -> frozenset[str]:
    """Return the subscribers' polygons that any of the points is in or near."""
    atlas = directory.polygons
    if atlas is None:
        return frozenset()
    fixes = (point for point in points if not is_default_position(*point))
    return frozenset().union(*[atlas.locate(lat, lon, now).near for lat, lon in fixes])


def _polygons_passed(
    context: RoutingContext, event: Event, arrived: Sequence[Position], known: _Settled | None
) -> frozenset[str]:
    """Return the polygons that an event's track has come near, reading as little as it can."""
    if context.directory.polygons is None:
        return frozenset()
    passed, unseen = frozenset[str](), event.summary.count
    if known:
        passed, unseen = known.polygons, unseen - known.positions
    near = partial(polygons_near, context.directory, context.now)
    if arrived and unseen in (0, len(arrived)):  # none, after the first change of a regrouping
        return passed | near((each.report.lat, each.report.lon) for each in arrived[:unseen])
    if known and len(rest := tracks.coordinates(context.sql, event.id, known.last_time)) == unseen:
        return passed | near(rest)  # as when another node has added to it
    return near(set(tracks.coordinates(context.sql, event.id)))


def _is_brand_new(change: Change) -> bool:
    event, position = change.event, change.position
    return position is not None and position.id == event.id and event.summary.count == 1


def _told(past: Iterable[DeliveryState], held_back: Set[Reason]) -> list[NoticeCause]:
    """Return what a subscriber was told.

    A withheld notice can fall due again, and so can a blocked one once its reason is no longer
    `held_back` by a block or a selector.
    """
    dockets = (
        state.docket
        for state in past
        if state.outcome is not Outcome.WITHHELD
        and (state.outcome is not Outcome.BLOCKED or state.docket.reason in held_back)
    )
    return [
        NoticeCause(d.reason, d.anchor or "", d.news, d.names, d.provisional, d.as_of)
        for d in dockets
    ]
