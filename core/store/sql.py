"""One connection, with writes held back so that a batch costs one statement per table."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import Any

from sqlalchemy import Connection, Executable, Row, Select, Table
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.sql.elements import ColumnElement

AnyRow = Row[*tuple[Any, ...]]

_IN_LIST = 5000  # well below either database's limit on parameters


class Sql:
    """Every statement sees all rows `put` before it."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.wrote = False
        self._held: dict[Table, dict[tuple[Any, ...], dict[str, Any]]] = {}

    def put(self, table: Table, **row: Any) -> None:
        """Insert a whole row, or replace the one with its key."""
        self._held.setdefault(table, {})[tuple(row[name] for name in _key_of(table))] = row

    def execute(self, statement: Executable) -> int:
        self.flush()
        count = self.connection.execute(statement).rowcount
        self.wrote |= count != 0
        return count

    def rows(self, query: Executable, **parameters: Any) -> Sequence[AnyRow]:
        self.flush()
        return self.connection.execute(query, parameters).all()

    def values(self, query: Executable, **parameters: Any) -> list[Any]:
        return [row[0] for row in self.rows(query, **parameters)]

    def value(self, query: Executable, **parameters: Any) -> Any:
        """The first column of the first row, or None."""
        return next(iter(self.values(query, **parameters)), None)

    def rows_in(
        self, query: Select[*tuple[Any, ...]], column: ColumnElement[Any], items: Collection[Any]
    ) -> list[AnyRow]:
        return [row for some in _chunks(items) for row in self.rows(query.where(column.in_(some)))]

    def delete_in(self, table: Table, column: str, items: Collection[Any]) -> None:
        for some in _chunks(items):
            self.execute(table.delete().where(table.c[column].in_(some)))

    def keep_first(self, table: Table, **row: Any) -> bool:
        """Put a row, unless one from an earlier fact holds its `id`."""
        held = self.value(
            table.select().with_only_columns(table.c.fact_order).where(table.c.id == row["id"])
        )
        if held is not None and held <= row["fact_order"]:
            return False
        self.put(table, **row)
        return True

    def flush(self) -> None:
        held, self._held = self._held, {}
        for table, rows in held.items():
            upsert = _upsert(table, self.connection.dialect.name)
            self.connection.execute(upsert, list(rows.values()))
            self.wrote = True


def _chunks(items: Collection[Any]) -> Iterator[list[Any]]:
    remaining = iter(items)
    while some := list(islice(remaining, _IN_LIST)):
        yield some


@cache
def _key_of(table: Table) -> tuple[str, ...]:
    return tuple(column.name for column in table.primary_key)


@cache
def _upsert(table: Table, dialect: str) -> Executable:
    insert = postgresql.insert(table) if dialect == "postgresql" else sqlite.insert(table)
    rest = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
    if not rest or table.name == "journal":  # a fact is never changed
        return insert.on_conflict_do_nothing()
    return insert.on_conflict_do_update(index_elements=_key_of(table), set_=rest)
