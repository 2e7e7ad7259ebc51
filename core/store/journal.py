"""Appending to the journal and reading it back."""

from collections.abc import Iterator

from sqlalchemy import ColumnElement, select, true, tuple_

from core.facts import Fact
from core.store.sql import AnyRow, Sql
from core.store.tables import journal, unapplied
from core.times import from_micros, to_micros

_PAGE = 500


def append(sql: Sql, fact: Fact) -> None:
    sql.put(
        journal,
        site=fact.site,
        id=fact.id,
        kind=fact.kind,
        recorded=to_micros(fact.recorded),
        version=fact.version,
        body=fact.body,
        payload=fact.payload,
    )


def pages(sql: Sql, where: ColumnElement[bool] | None = None) -> Iterator[list[Fact]]:
    """Site by site, each in the order recorded."""
    query = select(journal).where(true() if where is None else where)
    query = query.order_by(journal.c.site, journal.c.id).limit(_PAGE)
    after = ("", "")
    while rows := sql.rows(query.where(tuple_(journal.c.site, journal.c.id) > after)):
        yield [_fact(row) for row in rows]
        after = rows[-1].site, rows[-1].id


def at(sql: Sql, order: str) -> Fact:
    _, site, fact_id = order.split(" ")
    return _fact(
        sql.rows(select(journal).where(journal.c.site == site, journal.c.id == fact_id))[0]
    )


def set_aside(sql: Sql, fact: Fact) -> None:
    sql.put(unapplied, site=fact.site, id=fact.id)


def take_set_aside(sql: Sql) -> list[Fact]:
    same = (unapplied.c.site == journal.c.site) & (unapplied.c.id == journal.c.id)
    facts = [_fact(row) for row in sql.rows(select(journal).join_from(unapplied, journal, same))]
    sql.execute(unapplied.delete())
    return facts


def _fact(row: AnyRow) -> Fact:
    recorded = from_micros(row.recorded)
    return Fact(row.site, row.id, row.kind, recorded, row.version, row.body, row.payload)
