"""Rows of what is owed, and of what became of it."""

from collections.abc import Collection
from datetime import datetime
from enum import StrEnum

import msgspec
from sqlalchemy import bindparam, func, select

from core.deliveries import DeliveryState, Docket, Outcome
from core.facts import Delivery
from core.store.sql import AnyRow, Sql
from core.store.statements import Prepared, among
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


_QUEUE = Prepared(
    select(outbox.c.id, outbox.c.docket, outbox.c.notice, outbox.c.attempts)
    .where(outbox.c.state == State.OWED, outbox.c.subscription == bindparam("subscription"))
    .where(~among(outbox.c.id))
    .order_by(outbox.c.created)
    .limit(bindparam("limit"))
)
_STATES = select(
    outbox.c.docket, outbox.c.state, outbox.c.created, outbox.c.attempts, outbox.c.note
)
_THE_ROW = outbox.c.id == bindparam("notice_id")
_GET = Prepared(_STATES.where(_THE_ROW))
_DROP = Prepared(outbox.delete().where(_THE_ROW))
_CLOSE = Prepared(
    outbox.update().where(_THE_ROW).values(state=bindparam("state"), note=bindparam("note"))
)
_anchors = select(positions.c.id).where(positions.c.event_id == bindparam("event_id"))
_RECORDED = Prepared(
    select(deliveries.c.body)
    .where(deliveries.c.anchor.in_(_anchors))
    .order_by(deliveries.c.fact_order)
)
_QUEUED = Prepared(_STATES.where(outbox.c.anchor.in_(_anchors)))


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
    notice_id, note = delivery.docket.id, delivery.note
    if delivery.outcome is Outcome.FAILED:
        sql.execute(_CLOSE, notice_id=notice_id, state=State.FAILED, note=note)
    elif delivery.docket.reason is Reason.POSITION:
        sql.execute(_DROP, notice_id=notice_id)
    elif delivery.outcome is not Outcome.BLOCKED:
        sql.execute(_CLOSE, notice_id=notice_id, state=State.SETTLED, note=note)


def count_attempt(sql: Sql, notice_id: str, note: str) -> None:
    row = outbox.update().where(outbox.c.id == notice_id)
    sql.execute(row.values(attempts=outbox.c.attempts + 1, note=note))


def reopen(sql: Sql, notice_id: str) -> None:
    sql.execute(outbox.update().where(outbox.c.id == notice_id).values(state=State.OWED))


def queued(
    sql: Sql, subscription: str, skip: Collection[str], limit: int
) -> list[tuple[Docket, Notice, int]]:
    """Oldest first, each with its failed attempts."""
    rows = sql.rows(_QUEUE, subscription=subscription, items=list(skip), limit=limit)
    return [(_decode_docket(row.docket), _decode_notice(row.notice), row.attempts) for row in rows]


def get(sql: Sql, notice_id: str) -> DeliveryState | None:
    rows = sql.rows(_GET, notice_id=notice_id)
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
    states: dict[str, DeliveryState] = {}
    for body in sql.values(_RECORDED, event_id=event_id):
        fact = _decode_delivery(body)
        earlier = states.get(fact.docket.id)
        if earlier is None or earlier.outcome is not Outcome.ACKNOWLEDGED:
            states[fact.docket.id] = DeliveryState(
                docket=fact.docket, outcome=fact.outcome, time=fact.time, note=fact.note
            )
    for row in sql.rows(_QUEUED, event_id=event_id):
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
