"""One connection, with writes held back so that a batch costs one statement per table."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, CursorResult, Executable, Row, Table, bindparam, select
from sqlalchemy.dialects import postgresql, sqlite

from core.store.statements import Prepared, among

AnyRow = Row[*tuple[Any, ...]]
Statement = Executable | Prepared


class Sql:
    """Every statement sees all rows `put` before it."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.wrote = False
        self.struck: set[object] = set()  # the tables at which `execute` was aimed
        self._held: dict[Table, dict[tuple[Any, ...], dict[str, Any]]] = {}

    def put(self, table: Table, **row: Any) -> None:
        """Insert a whole row, or replace the one with its key."""
        self._held.setdefault(table, {})[tuple([row[name] for name in _key_of(table)])] = row

    def execute(self, statement: Statement, **parameters: Any) -> int:
        plain = statement.statement if isinstance(statement, Prepared) else statement
        self.struck.add(getattr(plain, "table", None))
        count = self._run(statement, parameters).rowcount
        self.wrote |= count != 0
        return count

    def rows(self, query: Statement, **parameters: Any) -> Sequence[AnyRow]:
        return self._run(query, parameters).all()

    def values(self, query: Statement, **parameters: Any) -> list[Any]:
        return [row[0] for row in self.rows(query, **parameters)]

    def value(self, query: Statement, **parameters: Any) -> Any:
        """The first column of the first row, or None."""
        return next(iter(self.values(query, **parameters)), None)

    def rows_in(
        self, query: Prepared, items: Collection[str], **parameters: Any
    ) -> Sequence[AnyRow]:
        """For a query that uses `among`."""
        return self.rows(query, items=list(items), **parameters) if items else ()

    def delete_in(self, table: Table, column: str, items: Collection[str]) -> None:
        if items:
            self.execute(_delete(table, column), items=list(items))

    def keep_first(self, table: Table, **row: Any) -> bool:
        """Put a row, unless one from an earlier fact holds its `id`."""
        held = self.value(_order_of_row(table), id=row["id"])
        if held is not None and held <= row["fact_order"]:
            return False
        self.put(table, **row)
        return True

    def flush(self) -> None:
        held, self._held = self._held, {}
        for table, rows in held.items():
            upsert = _upsert(table, self.connection.dialect.name)
            upsert.run_for_each(self.connection, list(rows.values()))
            self.wrote = True

    def _run(self, statement: Statement, parameters: dict[str, Any]) -> CursorResult[Any]:
        self.flush()
        if isinstance(statement, Prepared):
            return statement.run(self.connection, parameters)
        return self.connection.execute(statement, parameters)


@cache
def _key_of(table: Table) -> tuple[str, ...]:
    return tuple(column.name for column in table.primary_key)


@cache
def _delete(table: Table, column: str) -> Prepared:
    return Prepared(table.delete().where(among(table.c[column])))


@cache
def _order_of_row(table: Table) -> Prepared:
    return Prepared(select(table.c.fact_order).where(table.c.id == bindparam("id")))


@cache
def _upsert(table: Table, dialect: str) -> Prepared:
    insert = postgresql.insert(table) if dialect == "postgresql" else sqlite.insert(table)
    rest = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
    if not rest or table.name == "journal":  # a fact is never changed
        return Prepared(insert.on_conflict_do_nothing())
    return Prepared(insert.on_conflict_do_update(index_elements=_key_of(table), set_=rest))
