"""Messages that are no position, kept where the viewers of their event can read them."""

import hashlib
from collections.abc import Collection, Sequence
from datetime import timedelta

import msgspec
from msgspec import Struct
from sqlalchemy import select

from core.correlation import added_keys
from core.events import Event
from core.facts import Fact, Quarantined
from core.identity import identify
from core.ids import derived_id
from core.intake import FURTHEST_AHEAD
from core.store.sql import Sql
from core.store.statements import Prepared, among
from core.store.tables import quarantine, quarantine_keys

_decode = msgspec.json.Decoder(Quarantined).decode
_BY_KEYS = Prepared(
    select(quarantine_keys.c.key, quarantine)
    .join_from(quarantine_keys, quarantine, quarantine.c.id == quarantine_keys.c.quarantine_id)
    .where(among(quarantine_keys.c.key))
)


class Held(Struct, frozen=True):
    id: str
    order: str
    message: Quarantined


def put(sql: Sql, item_id: str, order: str, message: Quarantined) -> None:
    body, entity = msgspec.json.encode(message), message.receipt.entity
    if sql.keep_first(quarantine, id=item_id, fact_order=order, entity=entity, body=body):
        sql.delete_in(quarantine_keys, "quarantine_id", [item_id])
        for key in identify(message.salvage.aircraft).keys:
            sql.put(quarantine_keys, key=key, quarantine_id=item_id)


def id_of(fact: Fact, message: Quarantined) -> str:
    """The same bytes sent again make no second item."""
    digest = hashlib.sha256(fact.payload or b"").hexdigest()
    return derived_id("quarantine", message.receipt.entity, digest)


def drop(sql: Sql, item_id: str) -> None:
    sql.delete_in(quarantine, "id", [item_id])
    sql.delete_in(quarantine_keys, "quarantine_id", [item_id])


def get(sql: Sql, item_id: str) -> Held | None:
    rows = sql.rows(select(quarantine).filter_by(id=item_id))
    return Held(rows[0].id, rows[0].fact_order, _decode(rows[0].body)) if rows else None


def page(sql: Sql, entity: str | None, before: str | None, limit: int) -> list[Held]:
    """Newest first."""
    query = select(quarantine).order_by(quarantine.c.fact_order.desc()).limit(limit)
    if entity is not None:
        query = query.filter_by(entity=entity)
    if before is not None:
        query = query.where(quarantine.c.fact_order < before)
    return [Held(row.id, row.fact_order, _decode(row.body)) for row in sql.rows(query)]


def of_events(sql: Sql, events: Sequence[Event], gap: timedelta) -> dict[str, list[Held]]:
    """Newest first. Matched when asked, so it is no matter whether message or event came first."""
    keys = {event.id: _keys_of(event) for event in events}
    by_key: dict[str, list[Held]] = {}
    for row in sql.rows_in(_BY_KEYS, set[str]().union(*keys.values())):
        by_key.setdefault(row.key, []).append(Held(row.id, row.fact_order, _decode(row.body)))
    found = {}
    for event in events:
        named = {held.order: held for key in keys[event.id] for held in by_key.get(key, ())}
        found[event.id] = [
            held
            for _, held in sorted(named.items(), reverse=True)
            if _is_during(held.message, event, gap)
        ]
    return found


def _keys_of(event: Event) -> Collection[str]:
    return {*event.summary.keys, *added_keys(event.summary.last, event.annotations)}


def _is_during(message: Quarantined, event: Event, gap: timedelta) -> bool:
    """By time at position. Where that is lost or absurd, by the time of receipt."""
    time, received = message.salvage.time, message.receipt.time
    periods = [(event.summary.first_time, event.last_time)]
    if time is None or time - received > FURTHEST_AHEAD:
        time = received
        periods.append(event.summary.received)
    return any(start - time <= gap and time - end <= gap for start, end in periods)
