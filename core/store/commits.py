"""What each commit means for those who are listening, kept briefly for other processes."""

from datetime import datetime, timedelta

import msgspec
from msgspec import Struct
from sqlalchemy import select

from core.events import Change
from core.store.sql import Sql
from core.store.tables import commits
from core.times import to_micros

_KEPT = timedelta(minutes=1)
_PRUNE_EVERY = 64


class Commit(Struct, frozen=True):
    number: int
    changes: list[Change]
    woken: set[str]  # subscriptions that are owed something new
    settings_changed: bool


_decode = msgspec.json.Decoder(Commit).decode


def put(sql: Sql, commit: Commit, now: datetime) -> None:
    if commit.changes or commit.woken or commit.settings_changed:
        sql.put(
            commits, number=commit.number, time=to_micros(now), body=msgspec.json.encode(commit)
        )
    if commit.number % _PRUNE_EVERY == 0:
        young = select(commits.c.number).where(commits.c.time > to_micros(now - _KEPT))
        oldest_kept = sql.value(young.order_by(commits.c.number).limit(1)) or commit.number
        sql.execute(commits.delete().where(commits.c.number < oldest_kept))


def since(sql: Sql, number: int) -> list[Commit]:
    query = select(commits.c.body).where(commits.c.number > number).order_by(commits.c.number)
    return [_decode(body) for body in sql.values(query)]
