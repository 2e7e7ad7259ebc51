"""A summary of each commit, kept for a minute so that other processes can follow it.

A routine position is stored as a reference to its row. A change with news is stored whole, since
no row says what its events were before.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

import msgspec
from msgspec import Struct, field
from msgspec.structs import asdict
from sqlalchemy import func, select

from core.events import Change, Event
from core.positions import Position
from core.store.db.session import Sql
from core.store.db.tables import commits, site
from core.store.rows import tracks
from core.times import to_micros

_KEPT = timedelta(minutes=1)
_PRUNE_EVERY = 64


class Mentions(Struct, frozen=True, omit_defaults=True):
    """The remarks, deliveries and quarantined uploads of a commit, for pages that show them."""

    anchors: set[str] = field(default_factory=set)  # of remarks and deliveries
    quarantined: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.anchors or self.quarantined)


class Commit(Struct, frozen=True, omit_defaults=True):
    """What one transaction changed, for queues, live topics and other listeners."""

    number: int
    changes: list[Change]
    woken: set[str]  # subscriptions that are owed something new
    settings_changed: bool
    mentions: Mentions = field(default_factory=Mentions)

    @property
    def is_news(self) -> bool:
        return bool(self.changes or self.woken or self.settings_changed or self.mentions)


class _Routine(NamedTuple):
    """A position that only lengthened its event's track."""

    position_id: str
    event_id: str


class _Stored(Commit, frozen=True):
    changes: list[Change | _Routine]  # type: ignore[assignment]


_decode = msgspec.json.Decoder(_Stored).decode


def put(sql: Sql, commit: Commit, now: datetime) -> None:
    """Store a commit's summary if it has any news, and now and then delete old ones."""
    if commit.is_news:
        body = msgspec.json.encode(asdict(commit) | {"changes": [*map(_as_stored, commit.changes)]})
        sql.put(commits, number=commit.number, time=to_micros(now), body=body)
    if commit.number % _PRUNE_EVERY == 0:
        young = select(commits.c.number).where(commits.c.time > to_micros(now - _KEPT))
        oldest_kept = sql.value(young.order_by(commits.c.number).limit(1)) or commit.number
        sql.execute(commits.delete().where(commits.c.number < oldest_kept))


def last_number(sql: Sql) -> int:
    return int(sql.value(select(site.c.last_commit)))


def all_kept(sql: Sql, after: int, last: int) -> bool:
    """Return whether the commits between `after` and `last` are all still stored."""
    if after // _PRUNE_EVERY == last // _PRUNE_EVERY:
        return True
    oldest = sql.value(select(func.min(commits.c.number)))
    return oldest is not None and oldest <= after + 1


def since(sql: Sql, number: int) -> list[Commit]:
    """Return the commits after this one, in order.

    A routine position comes with its event as that stood just before its next news, or else as it
    is now. So the track may be longer than it was, but the same parties see it and are told of it.
    A position that has been deleted meanwhile is left out.
    """
    query = select(commits.c.body).where(commits.c.number > number).order_by(commits.c.number)
    stored = [_decode(body) for body in sql.values(query)]
    routine = [each for commit in stored for each in commit.changes if isinstance(each, _Routine)]
    rows = tracks.stored_as(sql, [each.position_id for each in routine])
    positions = {row.position.id: row.position for row in rows}
    events = tracks.events_holding(sql, {each.event_id for each in routine})
    found = []
    for commit in reversed(stored):
        changes = list(_latest_first(commit, positions, events))[::-1]
        found.append(Commit(**asdict(commit) | {"changes": changes}))
    return found[::-1]


def _as_stored(change: Change) -> Change | _Routine:
    if change.position and change.before is None and not change.related:
        return _Routine(change.position.id, change.event.id)
    return change


def _latest_first(
    commit: _Stored, positions: Mapping[str, Position], events: dict[str, Event]
) -> Iterator[Change]:
    """Yield a commit's changes backwards, and take `events` back to what they were before it."""
    for change in reversed(commit.changes):
        if isinstance(change, Change):
            events.update({event.id: event for event in (change.event, *(change.before or ()))})
            yield change
        elif change.position_id in positions and change.event_id in events:
            yield Change(events[change.event_id], positions[change.position_id])
