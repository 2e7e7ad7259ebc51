"""Rows of what the administrator maintains."""

from typing import TypeVar, cast

import msgspec
from msgspec import Struct
from sqlalchemy import LargeBinary, Table, bindparam, select

from core.facts import Fact, kind_of
from core.store.sql import Sql
from core.store.statements import Prepared
from core.store.tables import column, key_column, metadata
from registry.access import Signature
from registry.reference import Country, HouseRules, Reference

R = TypeVar("R", bound=Reference)


class ReferenceChanged(Struct, frozen=True, tag="reference-changed"):
    by: Signature
    put: tuple[Reference, ...] = ()
    removed: tuple[tuple[str, str], ...] = ()  # kind and key


reference = Table(
    "registry_reference",
    metadata,
    key_column("kind"),
    key_column("key"),
    column("fact_order"),
    column("body", LargeBinary, null=True),  # null once removed, so an older write still loses
)

DERIVED = (reference,)

_decode = msgspec.json.Decoder(Reference).decode
_ONE = Prepared(select(reference).filter_by(kind=bindparam("kind"), key=bindparam("key")))
_ALL = Prepared(
    select(reference.c.body)
    .where(reference.c.kind == bindparam("kind"), reference.c.body.is_not(None))
    .order_by(reference.c.key)
)


def apply(sql: Sql, fact: Fact, change: ReferenceChanged) -> None:
    entries: dict[tuple[str, str], bytes | None] = dict.fromkeys(change.removed)
    entries |= {(kind_of(type(each)), each.key): msgspec.json.encode(each) for each in change.put}
    for (kind, key), body in entries.items():
        if all(row.fact_order < fact.order for row in sql.rows(_ONE, kind=kind, key=key)):
            sql.put(reference, kind=kind, key=key, fact_order=fact.order, body=body)


def one(sql: Sql, kind: type[R], key: str) -> R | None:
    bodies = (row.body for row in sql.rows(_ONE, kind=kind_of(kind), key=key) if row.body)
    return next((cast(R, _decode(body)) for body in bodies), None)


def every(sql: Sql, kind: type[R]) -> list[R]:
    return [cast(R, _decode(body)) for body in sql.values(_ALL, kind=kind_of(kind))]


def house_rules(sql: Sql) -> HouseRules:
    return one(sql, HouseRules, HouseRules().key) or HouseRules()


def country(sql: Sql, code: int) -> Country:
    return one(sql, Country, str(code)) or Country(code=code)
