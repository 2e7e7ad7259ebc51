"""An event, summarised so that one more position costs the same however many it has."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import cached_property, lru_cache, reduce
from operator import attrgetter
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from core.identity import identify
from core.positions import Position, flags_for
from core.remarks import Remark
from core.reports import Identifiers
from core.times import to_micros
from core.verdicts import Flag
from core.views import Status

NEIGHBOURS = 2  # on each side in time, besides any at the same instant
_GIVEN = 1 << 60  # a name given outright outranks a decoded one, whatever their times

_Text = TypeVar("_Text", bound=str)


class Summary(Struct, frozen=True, kw_only=True):
    """What some positions add up to. Adding is commutative, so arrival order cannot matter."""

    count: int
    first_time: datetime
    last: Position
    last_order: str
    received: tuple[datetime, datetime]
    box: tuple[float, float, float, float]  # west, south, east, north; never wraps
    names: dict[str, int]  # "field:value" -> rank
    keys: tuple[str, ...]
    flags: tuple[Flag, ...]
    inside: tuple[str, ...]
    firs: tuple[str, ...]
    near: tuple[str, ...]
    adrift: bool  # some position is near no area
    weakly_keyed: bool  # some position has no strong key

    @staticmethod
    def of(position: Position) -> "Summary":
        report, identity = position.report, position.identity
        micros = to_micros(report.time)
        return Summary(
            count=1,
            first_time=report.time,
            last=position,
            last_order=position.order,
            received=(position.received, position.received),
            box=(report.lon, report.lat, report.lon, report.lat),
            names={name: micros + _GIVEN * given for name, given in identity.names.items()},
            keys=tuple(sorted(identity.keys)),
            flags=position.flags,
            inside=position.place.inside,
            firs=position.place.firs,
            near=position.place.near,
            adrift=not position.place.near,
            weakly_keyed=not identity.keys.strong,
        )

    def plus(self, position: Position) -> "Summary":
        """The same as adding `Summary.of` it, and quicker where it only carries the track on."""
        last, report = self.last, position.report
        if not (
            report.time > last.report.time
            and position.order > self.last_order
            and position.received >= self.received[1]
            and (report.aircraft, position.place, position.flags)
            == (last.report.aircraft, last.place, last.flags)
        ):
            return self + Summary.of(position)
        micros, names = to_micros(report.time), self.names.copy()
        for name, given in position.identity.names.items():
            names[name] = max(names[name], micros + _GIVEN * given)
        (west, south, east, north), lat, lon = self.box, report.lat, report.lon
        return replace(
            self,
            count=self.count + 1,
            last=position,
            last_order=position.order,
            received=(self.received[0], position.received),
            box=(min(west, lon), min(south, lat), max(east, lon), max(north, lat)),
            names=names,
        )

    def __add__(self, other: "Summary") -> "Summary":
        a, b = self, other
        return Summary(
            count=a.count + b.count,
            first_time=min(a.first_time, b.first_time),
            last=a.last if a.last.sequence > b.last.sequence else b.last,
            last_order=max(a.last_order, b.last_order),
            received=(min(a.received[0], b.received[0]), max(a.received[1], b.received[1])),
            box=(
                min(a.box[0], b.box[0]),
                min(a.box[1], b.box[1]),
                max(a.box[2], b.box[2]),
                max(a.box[3], b.box[3]),
            ),
            names=a.names | {n: max(rank, a.names.get(n, rank)) for n, rank in b.names.items()},
            keys=_union(a.keys, b.keys),
            flags=_union(a.flags, b.flags),
            inside=_union(a.inside, b.inside),
            firs=_union(a.firs, b.firs),
            near=_union(a.near, b.near),
            adrift=a.adrift or b.adrift,
            weakly_keyed=a.weakly_keyed or b.weakly_keyed,
        )


class Event(Struct, frozen=True, kw_only=True, dict=True):
    id: str  # that of its first-recorded position
    chain: str  # see core.correlation
    parts: dict[str, Summary]  # by contributor, since a contributor sees only its own
    last_time: datetime
    cancelled_at: datetime | None = None
    annotations: tuple[Identifiers, ...] = ()  # oldest first
    validation: Remark | None = None

    @property
    def summary(self) -> Summary:
        return next(iter(self.parts.values())) if len(self.parts) == 1 else self._sum

    @cached_property
    def _sum(self) -> Summary:
        return reduce(Summary.__add__, self.parts.values())

    @cached_property
    def names(self) -> list[str]:
        """Every "field:value" that it goes by, the most trusted last."""
        ranks = self.summary.names
        reported = sorted(ranks, key=lambda name: (ranks[name], name))
        return reported + [name for added in self.annotations for name in identify(added).names]

    @cached_property
    def terms(self) -> frozenset[str]:
        """What access rules, filters and queries match on."""
        summary = self.summary
        return _terms(tuple(summary.names), self.annotations, summary.near, tuple(self.parts))

    def status(self, now: datetime, gap: timedelta) -> Status:
        if self.cancelled_at is not None:
            return Status.CANCELLED
        return Status.ACTIVE if now - self.last_time < gap else Status.ENDED

    def with_position(self, position: Position) -> "Event":
        code = position.report.contributor
        part = self.parts[code].plus(position) if code in self.parts else Summary.of(position)
        cancelled_at = self.cancelled_at
        if position.cancels:
            cancelled_at = min(position.time, cancelled_at or position.time)
        return replace(
            self,
            parts=self.parts | {code: part},
            last_time=max(self.last_time, position.time),
            cancelled_at=cancelled_at,
        )


class Change(Struct, frozen=True, omit_defaults=True):
    """An event after a fact was applied to it."""

    event: Event
    position: Position | None = None  # the new one, if that was the fact
    # The events whose ids now lead here. None: all that changed is the length of the track.
    before: tuple[Event, ...] | None = None
    lengthens: bool = False  # there is one such event, and this is it with `position` added


def begin_event(position: Position, chain: str, annotations: Iterable[Identifiers]) -> Event:
    return Event(
        id=position.id,
        chain=chain,
        parts={position.report.contributor: Summary.of(position)},
        last_time=position.time,
        cancelled_at=position.time if position.cancels else None,
        annotations=tuple(annotations),
    )


def build_event(
    positions: Sequence[Position], chain: str, annotations: Sequence[Identifiers], gap: timedelta
) -> tuple[Event, list[Position]]:
    """Replay positions as they were recorded, flagging each afresh."""
    by_time = attrgetter("report.time")
    track: list[Position] = []
    names: set[str] = set()
    event = None
    for position in sorted(positions, key=attrgetter("order")):
        start = bisect_left(track, position.time, key=by_time)
        end = bisect_right(track, position.time, key=by_time)
        neighbours = track[max(0, start - NEIGHBOURS) : end + NEIGHBOURS]
        flagged = replace(position, flags=flags_for(position, neighbours, names, gap))
        event = event.with_position(flagged) if event else begin_event(flagged, chain, annotations)
        insort(track, flagged, key=by_time)
        names.update(position.identity.names)
    assert event is not None
    return event, track


def is_news(before: Event, after: Event) -> bool:
    """Whether one more position can have changed who is told, or what."""
    return before.cancelled_at != after.cancelled_at or _outline(before) != _outline(after)


@lru_cache(maxsize=4096)
def _terms(
    reported: tuple[str, ...],
    annotations: tuple[Identifiers, ...],
    near: tuple[str, ...],
    contributors: tuple[str, ...],
) -> frozenset[str]:
    terms = {f"near:{area}" for area in near} | {f"contributor:{code}" for code in contributors}
    for name in (*reported, *(name for added in annotations for name in identify(added).names)):
        field, _, value = name.partition(":")
        if field == "operator":
            terms.add(name)
        else:
            terms |= {f"aircraft:{value}", f"aircraft:{value[:15]}"}
    return frozenset(terms)


def _outline(event: Event) -> list[object]:
    return [(p.names.keys(), p.near, p.firs, p.adrift) for p in event.parts.values()]


def _union(one: tuple[_Text, ...], other: tuple[_Text, ...]) -> tuple[_Text, ...]:
    return one if one == other or not other else tuple(sorted({*one, *other}))
