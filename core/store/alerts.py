"""Rows of administrator alerts, and of those that no digest has carried yet."""

import msgspec
from sqlalchemy import func, select

from core.facts import Alert
from core.store.sql import Sql
from core.store.tables import alerts, undigested
from core.times import from_micros, to_micros
from core.views import AlertLine

_EXAMPLES = 3
_decode = msgspec.json.Decoder(Alert).decode


def put(sql: Sql, alert: Alert, order: str) -> None:
    sql.put(alerts, fact_order=order, body=msgspec.json.encode(alert))


def await_digest(sql: Sql, alert: Alert, order: str) -> None:
    sql.put(undigested, fact_order=order, kind=alert.kind, time=to_micros(alert.time))


def page(sql: Sql, before: str | None, limit: int) -> list[tuple[str, Alert]]:
    """Newest first."""
    query = select(alerts).order_by(alerts.c.fact_order.desc()).limit(limit)
    if before is not None:
        query = query.where(alerts.c.fact_order < before)
    return [(row.fact_order, _decode(row.body)) for row in sql.rows(query)]


def waiting(sql: Sql) -> list[AlertLine]:
    kind, time = undigested.c.kind, undigested.c.time
    totals = select(kind, func.count(), func.min(time), func.max(time)).group_by(kind)
    return [
        AlertLine(name, count, from_micros(first), from_micros(last), _examples(sql, name))
        for name, count, first, last in sql.rows(totals.order_by(kind))
    ]


def digested(sql: Sql, kind: str) -> None:
    sql.delete_in(undigested, "kind", [kind])


def _examples(sql: Sql, kind: str) -> tuple[str, ...]:
    first = select(undigested.c.fact_order).filter_by(kind=kind).order_by(undigested.c.fact_order)
    bodies = select(alerts.c.body).where(alerts.c.fact_order.in_(first.limit(_EXAMPLES)))
    return tuple(_decode(body).text for body in sql.values(bodies.order_by(alerts.c.fact_order)))
