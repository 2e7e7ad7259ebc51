"""A report that we accepted, and the doubts that we attach to it."""

from collections.abc import Sequence, Set
from datetime import datetime, timedelta
from itertools import compress

from msgspec import Struct

from core.areas.geodesy import distance_metres, metres_at_most
from core.areas.model import Place
from core.identity import Identity, disagree, identify
from core.reports import Report
from core.verdicts import Flag

_CLOCK_TOLERANCE = timedelta(minutes=1)
_TOP_SPEED = 600.0  # m/s: beyond any airliner with the jet stream behind it
_FIX_ERROR = 10_000.0  # m allowed for each fix that states no worse accuracy


class Position(Struct, frozen=True, kw_only=True, omit_defaults=True):
    id: str
    order: str  # of the fact that recorded it
    received: datetime
    report: Report
    place: Place = Place()
    cancels: bool = False
    flags: tuple[Flag, ...] = ()

    @property
    def time(self) -> datetime:
        return self.report.time

    @property
    def identity(self) -> Identity:
        return identify(self.report.aircraft)

    @property
    def sequence(self) -> tuple[datetime, bool, str]:
        """Along the track. An ordinary position at the instant of a cancellation precedes it."""
        return self.report.time, self.cancels, self.order

    def metres_to(self, other: "Position") -> float:
        return distance_metres(self.report.lat, self.report.lon, other.report.lat, other.report.lon)


def flags_for(
    position: Position, neighbours: Sequence[Position], names: Set[str], gap: timedelta
) -> tuple[Flag, ...]:
    """Judge a position against what its event held when it was recorded.

    `neighbours` are the earlier-recorded positions next to it in time, and `names` the names
    that the event had. So a verdict's flags stay true until the event is merged or split.
    """
    report, identity = position.report, position.identity
    raised = {
        Flag.FUTURE_TIME: report.time - position.received > _CLOCK_TOLERANCE,
        Flag.IDENTITY_CONFLICT: identity.conflicting or disagree(identity.names.keys(), names),
        Flag.IMPLAUSIBLE_JUMP: _jumped(position, neighbours),
        Flag.LATE: position.received - report.time > gap,
        Flag.NO_ALTITUDE_SOURCE: report.altitude is not None and not report.altitude_source,
        Flag.POSSIBLE_DUPLICATE: any(_same_fix(report, other.report) for other in neighbours),
        Flag.UNDECODABLE_BEACON: identity.undecodable,
        Flag.UNREAD_DATA: bool(report.unread),
    }
    return tuple(compress(raised, raised.values()))


def _same_fix(one: Report, other: Report) -> bool:
    return (one.time, one.lat, one.lon) == (other.time, other.lat, other.lon)


def _jumped(position: Position, neighbours: Sequence[Position]) -> bool:
    """Out of reach of the nearest in time. If that one is an outlier, the next has a say."""
    if len(neighbours) == 1:
        return not _within_reach(position, neighbours[0])
    newest_first = sorted(neighbours, key=lambda other: other.order, reverse=True)
    nearest = sorted(newest_first, key=lambda other: abs(other.time - position.time))
    for other in nearest[:2]:
        if _within_reach(position, other):
            return False
        if Flag.IMPLAUSIBLE_JUMP not in other.flags:
            return True
    return bool(nearest)


def _within_reach(one: Position, other: Position) -> bool:
    a, b = one.report, other.report
    reach = _TOP_SPEED * abs((a.time - b.time).total_seconds()) + _error(a) + _error(b)
    return metres_at_most(a.lat, a.lon, b.lat, b.lon) <= reach or one.metres_to(other) <= reach


def _error(report: Report) -> float:
    return max(_FIX_ERROR, report.accuracy.metres) if report.accuracy else _FIX_ERROR
