"""Rows of records: the latest revision of each, and where in the journal the others are."""

from collections.abc import Collection, Iterator
from typing import Any

import msgspec
from msgspec import Struct
from sqlalchemy import BigInteger, Index, Integer, LargeBinary, Table, bindparam, func, select

from core.facts import Annexed, Fact
from core.store import journal
from core.store.sql import Sql
from core.store.statements import Prepared, among
from core.store.tables import column, key_column, metadata
from core.times import to_micros
from registry.access import Signature
from registry.records import Record
from registry.searching import folded, folded_name


class Revised(Struct, frozen=True, tag="revised"):
    """Each record whole, so that any revision can be read alone (C/S D.001, 5.1)."""

    by: Signature
    records: tuple[Record, ...]


# Each holds the folded value of the field of its name.
_IDENTIFIERS = (
    *("vehicle_registration", "call_sign", "mmsi", "aircraft_address", "serial_number"),
    *("decoded_call_sign", "decoded_mmsi", "decoded_aircraft_address"),
)
_NAMES = ("vessel_name", "owner_name", "owner_email", "owner_username")
_PLAIN = ("hex_id", "beacon_type", "status", "account")
_NUMBERS = {"country_code": Integer, "tac": Integer, "updated": BigInteger, "confirmed": BigInteger}
_SEARCHED = (*_IDENTIFIERS, *_NAMES, *_PLAIN, *_NUMBERS)

# A retired record keeps only its key and order, so that no older revision brings it back.
records = Table(
    "registry_records",
    metadata,
    key_column("id"),
    column("fact_order"),
    *(column(name, null=True) for name in (*_IDENTIFIERS, *_NAMES, *_PLAIN)),
    *(column(name, type_, null=True) for name, type_ in _NUMBERS.items()),
    column("body", LargeBinary, null=True),
)
for _name in _SEARCHED:
    _given = records.c[_name].is_not(None)
    Index(f"registry_by_{_name}", records.c[_name], sqlite_where=_given, postgresql_where=_given)

revisions = Table(
    "registry_revisions",
    metadata,
    key_column("hex_id"),
    key_column("fact_order"),
    sqlite_with_rowid=False,
)

disputes = Table("registry_disputes", metadata, key_column("hex_id"))

DERIVED = records, revisions, disputes

decode_record = msgspec.json.Decoder(Record).decode
_decode_revised = msgspec.json.Decoder(Revised).decode
_HELD = Prepared(
    select(records.c.id, records.c.fact_order, records.c.hex_id).where(among(records.c.id))
)
_OF_HEX_IDS = Prepared(select(records.c.body).where(among(records.c.hex_id)).order_by(records.c.id))
_SHARED = Prepared(
    select(records.c.hex_id)
    .where(among(records.c.hex_id))
    .group_by(records.c.hex_id)
    .having(func.count() != func.count(records.c.hex_id.distinct()))
)
_DISPUTED = Prepared(select(disputes.c.hex_id).where(among(disputes.c.hex_id)))
_REVISIONS = Prepared(select(revisions.c.fact_order).filter_by(hex_id=bindparam("hex_id")))


def apply(sql: Sql, fact: Fact, revised: Revised) -> None:
    """The last writer of each record wins, and retirement is final."""
    ids = [record.id for record in revised.records]
    held = {row.id: (row.hex_id is None, row.fact_order) for row in sql.rows_in(_HELD, ids)}
    for record in revised.records:
        sql.put(revisions, hex_id=record.hex_id, fact_order=fact.order)
        if (record.retired, fact.order) > held.get(record.id, (False, "")):
            sql.put(records, id=record.id, fact_order=fact.order, **row_of(record))
    hex_ids = {record.hex_id for record in revised.records}
    sql.delete_in(disputes, "hex_id", hex_ids)
    for row in sql.rows_in(_SHARED, hex_ids):
        sql.put(disputes, hex_id=row.hex_id)


def row_of(record: Record) -> dict[str, Any]:
    if record.retired:
        return dict.fromkeys((*_SEARCHED, "body"))
    flat = record.flat()
    flat.setdefault("vehicle_registration", flat.get("decoded_vehicle_registration", ""))
    return {
        **{name: folded(flat.get(name, "")) or None for name in _IDENTIFIERS},
        **{name: folded_name(flat.get(name, "")) or None for name in _NAMES},
        "hex_id": record.hex_id,
        "beacon_type": flat["beacon_type"],
        "status": flat["status"],
        "account": record.holder.account if record.holder else None,
        "country_code": record.country_code,
        "tac": int(flat["tac"]) if "tac" in flat else None,
        "updated": to_micros(record.updated),
        "confirmed": to_micros(record.confirmed),
        "body": msgspec.json.encode(record),
    }


def with_hex_ids(sql: Sql, hex_ids: Collection[str]) -> dict[str, list[Record]]:
    """More than one for an ID that is disputed, the first registered first."""
    found: dict[str, list[Record]] = {}
    read = (decode_record(row.body) for row in sql.rows_in(_OF_HEX_IDS, hex_ids))
    for record in sorted(read, key=lambda record: record.registered):
        found.setdefault(record.hex_id, []).append(record)
    return found


def disputed_among(sql: Sql, hex_ids: Collection[str]) -> set[str]:
    return {row.hex_id for row in sql.rows_in(_DISPUTED, hex_ids)}


def history(sql: Sql, hex_id: str) -> Iterator[tuple[Fact, Signature, Record]]:
    """Every revision of every record that has had the ID, the oldest first."""
    for order in sorted(sql.values(_REVISIONS, hex_id=hex_id)):
        fact = journal.at(sql, order)
        annexed = fact.read()
        assert isinstance(annexed, Annexed)
        revised = _decode_revised(annexed.content)
        yield from ((fact, revised.by, each) for each in revised.records if each.hex_id == hex_id)
