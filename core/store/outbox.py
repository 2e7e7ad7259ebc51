"""Rows of what is owed, and of what became of it."""

from collections.abc import Collection
from datetime import datetime
from enum import StrEnum

import msgspec
from sqlalchemy import bindparam, func, select

from core.deliveries import DeliveryState, Docket, Outcome
from core.facts import Delivery
from core.store.sql import AnyRow, Sql
from core.store.tables import deliveries, outbox, positions
from core.times import from_micros
from core.views import Notice, Reason

_decode_docket = msgspec.json.Decoder(Docket).decode
_decode_notice = msgspec.json.Decoder(Notice).decode
_decode_delivery = msgspec.json.Decoder(Delivery).decode


class State(StrEnum):
    OWED = "owed"
    FAILED = "failed"
    SETTLED = "settled"  # kept, because a channel can report a failure after the fact


_QUEUE = (
    select(outbox.c.id, outbox.c.docket, outbox.c.notice, outbox.c.attempts)
    .where(outbox.c.state == State.OWED, outbox.c.subscription == bindparam("subscription"))
    .where(outbox.c.id.not_in(bindparam("skip", expanding=True)))
    .order_by(outbox.c.created)
    .limit(bindparam("limit"))
)
_STATES = select(
    outbox.c.docket, outbox.c.state, outbox.c.created, outbox.c.attempts, outbox.c.note
)


def owe(sql: Sql, docket: Docket, notice: Notice, created: int) -> None:
    sql.put(
        outbox,
        id=docket.id,
        subscription=docket.subscription,
        state=State.OWED,
        created=created,
        anchor=_indexed_anchor(docket),
        attempts=0,
        note=None,
        docket=msgspec.json.encode(docket),
        notice=msgspec.json.encode(notice),
    )


def put_delivery(sql: Sql, delivery: Delivery, order: str) -> None:
    sql.put(
        deliveries,
        notice_id=delivery.docket.id,
        fact_order=order,
        anchor=_indexed_anchor(delivery.docket),
        body=msgspec.json.encode(delivery),
    )


def close(sql: Sql, delivery: Delivery) -> None:
    row = outbox.c.id == delivery.docket.id
    if delivery.outcome is Outcome.FAILED:
        sql.execute(outbox.update().where(row).values(state=State.FAILED, note=delivery.note))
    elif delivery.docket.reason is Reason.POSITION:
        sql.execute(outbox.delete().where(row))
    elif delivery.outcome is not Outcome.BLOCKED:
        sql.execute(outbox.update().where(row).values(state=State.SETTLED, note=delivery.note))


def count_attempt(sql: Sql, notice_id: str, note: str) -> None:
    row = outbox.update().where(outbox.c.id == notice_id)
    sql.execute(row.values(attempts=outbox.c.attempts + 1, note=note))


def reopen(sql: Sql, notice_id: str) -> None:
    sql.execute(outbox.update().where(outbox.c.id == notice_id).values(state=State.OWED))


def queued(
    sql: Sql, subscription: str, skip: Collection[str], limit: int
) -> list[tuple[Docket, Notice, int]]:
    """Oldest first, each with its failed attempts."""
    rows = sql.rows(_QUEUE, subscription=subscription, skip=list(skip), limit=limit)
    return [(_decode_docket(row.docket), _decode_notice(row.notice), row.attempts) for row in rows]


def get(sql: Sql, notice_id: str) -> DeliveryState | None:
    rows = sql.rows(_STATES.where(outbox.c.id == notice_id))
    return _state(rows[0]) if rows else None


def unsettled(
    sql: Sql,
    states: Collection[State],
    subscriptions: Collection[str] | None,
    after: int = 0,
    limit: int | None = None,
) -> list[DeliveryState]:
    """Oldest first. `after` is a time of creation, which no two rows share."""
    query = _STATES.where(outbox.c.state.in_(states), outbox.c.created > after)
    if subscriptions is not None:
        query = query.where(outbox.c.subscription.in_(subscriptions))
    return [_state(row) for row in sql.rows(query.order_by(outbox.c.created).limit(limit))]


def backlog(sql: Sql) -> dict[tuple[str, State], int]:
    """How many notices each subscription has owed, and failed."""
    group = outbox.c.subscription, outbox.c.state
    query = select(*group, func.count()).where(outbox.c.state.in_([State.OWED, State.FAILED]))
    return {(row[0], State(row[1])): row[2] for row in sql.rows(query.group_by(*group))}


def of_event(sql: Sql, event_id: str) -> list[DeliveryState]:
    """Each notification about an event and all that was merged into it, as it now stands."""
    anchors = select(positions.c.id).filter_by(event_id=event_id)
    states: dict[str, DeliveryState] = {}
    recorded = select(deliveries.c.body).where(deliveries.c.anchor.in_(anchors))
    for body in sql.values(recorded.order_by(deliveries.c.fact_order)):
        fact = _decode_delivery(body)
        earlier = states.get(fact.docket.id)
        if earlier is None or earlier.outcome is not Outcome.ACKNOWLEDGED:
            states[fact.docket.id] = DeliveryState(
                docket=fact.docket, outcome=fact.outcome, time=fact.time, note=fact.note
            )
    owed = _STATES.where(outbox.c.anchor.in_(anchors))
    for row in sql.rows(owed):
        if row.state == State.OWED:
            state = _state(row)
            states[state.docket.id] = state
    return sorted(states.values(), key=_time_of)


def _time_of(state: DeliveryState) -> datetime:
    return state.time


def _state(row: AnyRow) -> DeliveryState:
    outcomes = {State.OWED: None, State.FAILED: Outcome.FAILED, State.SETTLED: Outcome.DELIVERED}
    return DeliveryState(
        docket=_decode_docket(row.docket),
        outcome=outcomes[row.state],
        time=from_micros(row.created),
        attempts=row.attempts,
        note=row.note,
    )


def _indexed_anchor(docket: Docket) -> str | None:
    # Positions are sent one by one and never looked up by event.
    return None if docket.reason is Reason.POSITION else docket.anchor
