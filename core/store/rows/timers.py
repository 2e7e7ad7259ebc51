"""The times at which events are looked at again. A timer only wakes: the facts decide."""

from collections.abc import Collection
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import BigInteger, bindparam, select

from core.store.db.session import Sql
from core.store.db.statements import Prepared, among
from core.store.db.tables import timers
from core.times import from_micros, to_micros


class Awaited(StrEnum):
    POSITION = "position"
    ANSWER = "answer"
    REVIEW = "review"  # not a deadline: checks both of those, after a change of recipients


class Timer(NamedTuple):
    anchor: str  # a position of the event, so it follows merges
    awaited: Awaited
    due: datetime


_DUE = (
    select(timers)
    .where(timers.c.due <= bindparam("now", type_=BigInteger))
    .order_by(timers.c.due)
    .limit(bindparam("limit"))
)
_IS_REVIEW = timers.c.kind == Awaited.REVIEW.value
_DEADLINES, _REVIEWS = Prepared(_DUE.where(~_IS_REVIEW)), Prepared(_DUE.where(_IS_REVIEW))
_DROP = Prepared(timers.delete().where(among(timers.c.anchor), timers.c.kind == bindparam("kind")))


def put(sql: Sql, timer: Timer) -> None:
    """Set a timer, in place of any that awaits the same for that anchor."""
    sql.put(timers, anchor=timer.anchor, kind=timer.awaited, due=to_micros(timer.due))


def bring_forward(sql: Sql, latest: datetime) -> None:
    """Let every timer run out by that time."""
    limit = to_micros(latest)
    sql.execute(timers.update().where(timers.c.due > limit).values(due=limit))


def due(sql: Sql, now: datetime, limit: int) -> list[Timer]:
    """Return the timers that have run out, the earliest first, but deadlines before reviews."""
    rows = [*sql.rows(_DEADLINES, now=to_micros(now), limit=limit)]
    if len(rows) < limit:
        rows += sql.rows(_REVIEWS, now=to_micros(now), limit=limit - len(rows))
    return [Timer(row.anchor, Awaited(row.kind), from_micros(row.due)) for row in rows]


def drop(sql: Sql, ended: Collection[Timer]) -> None:
    for kind in {timer.awaited for timer in ended}:
        sql.execute(_DROP, kind=kind, items=[t.anchor for t in ended if t.awaited is kind])
