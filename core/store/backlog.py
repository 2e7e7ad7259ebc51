"""What waits in the outbox, summed up for each subscription."""

from typing import NamedTuple

from sqlalchemy import func, select

from core.store.outbox import State
from core.store.sql import Sql
from core.store.tables import outbox


class Pile(NamedTuple):
    subscription: str
    state: str
    notices: int
    oldest: int


def piles(sql: Sql) -> list[Pile]:
    group = outbox.c.subscription, outbox.c.state
    query = select(*group, func.count(), func.min(outbox.c.created)).group_by(*group)
    unsettled = outbox.c.state.in_([State.OWED, State.FAILED])
    return [Pile(*row) for row in sql.rows(query.where(unsettled))]
