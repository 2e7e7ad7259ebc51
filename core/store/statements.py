"""Statements on the way of every message, compiled once for each kind of database.

Building and compiling a statement costs several times what the database needs to run it.
"""

import re
from collections.abc import Callable
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec
from sqlalchemy import ClauseElement, ColumnElement, Connection, CursorResult, bindparam
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

_ROWS_AT_ONCE = 64, 8, 1


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self.statement = statement
        self._compiled: dict[str, tuple[str, dict[str, Any]]] = {}

    def run(self, connection: Connection, parameters: dict[str, Any]) -> CursorResult[Any]:
        text, constants = self._for(connection)
        values = constants | parameters
        if "items" in values and connection.dialect.name == "sqlite":
            values["items"] = msgspec.json.encode(values["items"]).decode()
        return connection.exec_driver_sql(text, values)

    def run_for_each(self, connection: Connection, rows: list[dict[str, Any]]) -> None:
        """For an INSERT."""
        text = self._for(connection)[0]
        if connection.dialect.name != "sqlite":
            connection.exec_driver_sql(text, rows)
            return
        # Python's sqlite3 gives up the interpreter for each run, and must queue to get it back.
        for size in _ROWS_AT_ONCE:
            if whole := len(rows) // size * size:
                widened, values_of = _widened(text, size)
                runs = [
                    tuple(chain.from_iterable(map(values_of, rows[at : at + size])))
                    for at in range(0, whole, size)
                ]
                connection.exec_driver_sql(widened, runs)
                rows = rows[whole:]

    def _for(self, connection: Connection) -> tuple[str, dict[str, Any]]:
        dialect = connection.dialect
        if dialect.name not in self._compiled:
            compiled = self.statement.compile(dialect=dialect)
            self._compiled[dialect.name] = str(compiled), dict(compiled.params or {})
        return self._compiled[dialect.name]


@cache
def _widened(insert: str, rows: int) -> tuple[str, Callable[[dict[str, Any]], tuple[Any, ...]]]:
    """SQLite's statement for so many rows at once, and how to lay out one row's values."""
    before, one_row, after = re.split(r"(?<=VALUES )\((.*?)\)", insert)
    names = re.findall(r":(\w+)", one_row)
    holes = f"({', '.join('?' * len(names))})"
    values_of = itemgetter(*names) if len(names) > 1 else lambda row: (row[names[0]],)
    return before + ", ".join([holes] * rows) + after, values_of


class _Among(FunctionElement[Any]):
    inherit_cache = True


def among(column: ColumnElement[Any]) -> ColumnElement[Any]:
    """Like IN, but the list is the one parameter `items`, so its length changes no SQL."""
    return _Among(column, bindparam("items"))


@compiles(_Among, "sqlite")
def _in_json(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, items = (compiler.process(part, **options) for part in element.clauses)
    return f"{column} IN (SELECT value FROM json_each({items}))"


@compiles(_Among, "postgresql")
def _in_array(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, items = (compiler.process(part, **options) for part in element.clauses)
    return f"{column} = ANY({items})"
