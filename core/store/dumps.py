"""Every row of every table, out and in again, in a form that suits both databases."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import LargeBinary, Table, select, tuple_

from core.errors import BadInput
from core.store import tables
from core.store.sql import Sql

_ROWS_AT_ONCE = 200

Rows = tuple[str, list[dict[str, Any]]]  # some rows of the named table


def dump(sql: Sql) -> Iterator[Rows]:
    """Names are plain `str`, and not SQLAlchemy's subclass, which no encoder takes."""
    for table in tables.metadata.sorted_tables:
        yield from ((str(table.name), rows) for rows in _pages(sql, table))


def load(sql: Sql, dumped: Iterable[Rows]) -> None:
    """In place of all that is there."""
    for table in tables.metadata.sorted_tables:
        sql.execute(table.delete())
    for name, rows in dumped:
        known = tables.metadata.tables.get(name)
        if known is None or any(row.keys() != set(known.c.keys()) for row in rows):
            raise BadInput(f"the table {name} is not one of this release")
        sql.connection.execute(known.insert(), rows)


def binary_columns() -> Mapping[str, set[str]]:
    return {
        name: {column.name for column in table.c if isinstance(column.type, LargeBinary)}
        for name, table in tables.metadata.tables.items()
    }


def _pages(sql: Sql, table: Table) -> Iterator[list[dict[str, Any]]]:
    """By key, since PostgreSQL's driver would hold the whole result of one query."""
    key, names = list(table.primary_key), [str(column.name) for column in table.c]
    query = rest = select(table).order_by(*key).limit(_ROWS_AT_ONCE)
    while rows := [dict(zip(names, row, strict=True)) for row in sql.rows(rest)]:
        yield rows
        rest = query.where(tuple_(*key) > tuple(rows[-1][column.name] for column in key))
