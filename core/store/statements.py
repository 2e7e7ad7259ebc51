"""Statements on the way of every message, compiled once for each kind of database.

Building and compiling a statement costs several times what the database needs to run it.
"""

from typing import Any

import msgspec
from sqlalchemy import ClauseElement, ColumnElement, Connection, CursorResult, bindparam
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, dict[str, Any]]] = {}

    def run(self, connection: Connection, parameters: dict[str, Any]) -> CursorResult[Any]:
        text, constants = self._for(connection)
        values = constants | parameters
        if "items" in values and connection.dialect.name == "sqlite":
            values["items"] = msgspec.json.encode(values["items"]).decode()
        return connection.exec_driver_sql(text, values)

    def run_for_each(self, connection: Connection, rows: list[dict[str, Any]]) -> None:
        connection.exec_driver_sql(self._for(connection)[0], rows)

    def _for(self, connection: Connection) -> tuple[str, dict[str, Any]]:
        dialect = connection.dialect
        if dialect.name not in self._compiled:
            compiled = self._statement.compile(dialect=dialect)
            self._compiled[dialect.name] = str(compiled), dict(compiled.params or {})
        return self._compiled[dialect.name]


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
