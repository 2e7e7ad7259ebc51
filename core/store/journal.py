"""Appending to the journal and reading it back."""

from collections.abc import Iterable, Iterator

from sqlalchemy import ColumnElement, bindparam, select, true, tuple_

from core.facts import Fact
from core.store.sql import AnyRow, Sql
from core.store.statements import Prepared, among
from core.store.tables import journal, unapplied
from core.times import from_micros, to_micros

_PAGE = 500
_named = journal.c.site == bindparam("site"), among(journal.c.id)
_FETCH = Prepared(select(journal).where(*_named))
_HELD = Prepared(select(journal.c.id).where(*_named))

Key = tuple[str, str]  # site and id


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
    return fetch(sql, [(site, fact_id)])[0]


def fetch(sql: Sql, keys: Iterable[Key]) -> list[Fact]:
    """In the order recorded."""
    found = (
        _fact(row) for site, ids in _by_site(keys) for row in sql.rows_in(_FETCH, ids, site=site)
    )
    return sorted(found, key=lambda fact: fact.order)


def keys_after(sql: Sql, after: Key, limit: int) -> list[Key]:
    key = journal.c.site, journal.c.id
    query = select(*key).where(tuple_(*key) > after).order_by(*key).limit(limit)
    return [(row.site, row.id) for row in sql.rows(query)]


def lacking(sql: Sql, keys: list[Key]) -> list[Key]:
    held = {
        (site, row.id) for site, ids in _by_site(keys) for row in sql.rows_in(_HELD, ids, site=site)
    }
    return [key for key in keys if key not in held]


def set_aside(sql: Sql, fact: Fact) -> None:
    sql.put(unapplied, site=fact.site, id=fact.id)


def take_set_aside(sql: Sql) -> list[Fact]:
    same = (unapplied.c.site == journal.c.site) & (unapplied.c.id == journal.c.id)
    facts = [_fact(row) for row in sql.rows(select(journal).join_from(unapplied, journal, same))]
    sql.execute(unapplied.delete())
    return facts


def _by_site(keys: Iterable[Key]) -> Iterable[tuple[str, list[str]]]:
    ids: dict[str, list[str]] = {}
    for site, fact_id in keys:
        ids.setdefault(site, []).append(fact_id)
    return ids.items()


def _fact(row: AnyRow) -> Fact:
    recorded = from_micros(row.recorded)
    return Fact(row.site, row.id, row.kind, recorded, row.version, row.body, row.payload)
