"""Small local values that must outlive a restart."""

from collections.abc import Mapping

from sqlalchemy import select

from core.store.sql import Sql
from core.store.tables import memos


def write(sql: Sql, values: Mapping[str, bytes | None]) -> None:
    """None forgets a key."""
    sql.delete_in(memos, "key", [key for key, value in values.items() if value is None])
    for key, value in values.items():
        if value is not None:
            sql.put(memos, key=key, value=value)


def delete_between(sql: Sql, start: str, end: str) -> None:
    sql.execute(memos.delete().where(memos.c.key >= start, memos.c.key < end))


def read(sql: Sql, prefix: str) -> dict[str, bytes]:
    query = select(memos).where(memos.c.key >= prefix, memos.c.key < prefix + "\U0010ffff")
    return {row.key: row.value for row in sql.rows(query.order_by(memos.c.key))}
