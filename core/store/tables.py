"""The tables, the same on SQLite and PostgreSQL. Times are microseconds since 1970, in UTC."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()

# Byte order, so that SQL and Python sort alike.
_TEXT = Text().with_variant(Text(collation="C"), "postgresql")


def _key(name: str, type_: Any = _TEXT) -> Column[Any]:
    return Column(name, type_, primary_key=True, autoincrement=False)


def _column(name: str, type_: Any = _TEXT, *, null: bool = False) -> Column[Any]:
    return Column(name, type_, nullable=null)


journal = Table(
    "journal",
    metadata,
    _key("site"),
    _key("id"),
    _column("kind"),
    _column("recorded", BigInteger),
    _column("version", Integer),
    _column("body", LargeBinary),
    _column("payload", LargeBinary, null=True),
)

# Derived: the same facts, in any order, give the same rows.

settings = Table(
    "settings",
    metadata,
    _key("kind"),
    _key("key"),
    _column("fact_order"),
    _column("body", LargeBinary, null=True),  # null once removed, so an older write still loses
    _column("commit_number", BigInteger),  # local: lets a process load only what changed
    Index("settings_by_commit", "commit_number"),
)

positions = Table(
    "positions",
    metadata,
    _key("id"),
    _column("event_id"),
    _column("contributor"),
    _column("time", BigInteger),
    _column("fact_order"),
    _column("lat", Double),
    _column("lon", Double),
    _column("body", LargeBinary),
    Index("positions_along_track", "event_id", "time"),
    Index("positions_by_time", "time", "lat", "lon"),
)

events = Table(
    "events",
    metadata,
    _key("id"),
    _column("chain"),
    _column("first_time", BigInteger),
    _column("last_time", BigInteger),
    _column("cancelled", Boolean),
    _column("west", Double),
    _column("south", Double),
    _column("east", Double),
    _column("north", Double),
    _column("body", LargeBinary),
    Index("events_by_chain", "chain"),
    Index("events_by_start", "first_time", "id"),
    Index("events_by_end", "last_time"),
    Index("events_by_box", "south", "north", "west", "east"),
)

event_terms = Table(
    "event_terms",
    metadata,
    _key("term"),
    _key("event_id"),
    Index("event_terms_by_event", "event_id"),
)

key_spans = Table(
    "key_spans",
    metadata,
    _key("key"),
    _key("chain"),
    _column("last_time", BigInteger),
    _column("body", LargeBinary),
    Index("key_spans_by_chain", "chain"),
)

remarks = Table(
    "remarks",
    metadata,
    _key("id"),
    _column("anchor"),
    _column("fact_order"),
    _column("body", LargeBinary),
    Index("remarks_by_anchor", "anchor"),
)

withdrawals = Table(
    "withdrawals",
    metadata,
    _key("id"),
    _column("fact_order"),
    _column("body", LargeBinary),
)

quarantine = Table(
    "quarantine",
    metadata,
    _key("id"),
    _column("fact_order"),
    _column("entity"),
    _column("body", LargeBinary),
    Index("quarantine_in_order", "fact_order"),
)

quarantine_keys = Table(
    "quarantine_keys",
    metadata,
    _key("key"),
    _key("quarantine_id"),
    Index("quarantine_keys_by_item", "quarantine_id"),
)

refusals = Table(
    "refusals",
    metadata,
    _key("id"),
    _column("fact_order"),
    _column("entity"),
    Index("refusals_in_order", "fact_order"),
)

deliveries = Table(
    "deliveries",
    metadata,
    _key("notice_id"),
    _key("fact_order"),
    _column("anchor", null=True),
    _column("body", LargeBinary),
    Index("deliveries_by_anchor", "anchor"),
)

alerts = Table("alerts", metadata, _key("fact_order"), _column("body", LargeBinary))

_NOT_DATA = text("log <> 'data'")
audit = Table(
    "audit",
    metadata,
    _key("fact_order"),
    _column("log"),
    _column("kind"),
    _column("entity", null=True),
    _column("actor", null=True),
    _column("address", null=True),
    _column("text"),
    # Nearly every row is of the data log, which the key alone serves.
    Index("audit_by_log", "log", "fact_order", sqlite_where=_NOT_DATA, postgresql_where=_NOT_DATA),
    Index("audit_by_kind", "kind", "fact_order"),
    Index("audit_by_entity", "entity", "fact_order"),
    Index("audit_by_address", "address", "fact_order"),
    sqlite_with_rowid=False,
)

audit_concerns = Table(
    "audit_concerns",
    metadata,
    _key("entity"),
    _key("fact_order"),
    Index("audit_concerns_in_order", "fact_order"),
)

# Facts whose payload the virus scanner has yet to see, and its later findings.
unscanned = Table("unscanned", metadata, _key("fact_order"))

scans = Table(
    "scans",
    metadata,
    _key("subject"),
    _key("fact_order"),
    _column("infected", Boolean),
    Index("scans_in_order", "fact_order"),
)

# Events to work out again, a few at a time, after areas or activation codes changed.
stale_events = Table(
    "stale_events",
    metadata,
    _key("event_id"),
    _column("last_time", BigInteger),
    Index("stale_events_by_end", "last_time"),
)

# Facts from a later release, which wait for the upgrade.
unapplied = Table("unapplied", metadata, _key("site"), _key("id"))

DERIVED = (
    settings,
    positions,
    events,
    event_terms,
    key_spans,
    remarks,
    withdrawals,
    quarantine,
    quarantine_keys,
    refusals,
    deliveries,
    alerts,
    audit,
    audit_concerns,
    unscanned,
    scans,
    stale_events,
    unapplied,
)

# Local: these depend on when this site learned of things, so a rebuild leaves them alone.

# One row. Locking it makes writers take turns, whichever process they are in.
site = Table(
    "site",
    metadata,
    _key("name"),
    _column("profile"),
    _column("gap", BigInteger),
    _column("clock", BigInteger),
    _column("last_commit", BigInteger),
    _column("last_settings_commit", BigInteger),
)

outbox = Table(
    "outbox",
    metadata,
    _key("id"),
    _column("subscription"),
    _column("state"),
    _column("created", BigInteger),
    _column("anchor", null=True),
    _column("attempts", Integer),
    _column("note", null=True),
    _column("docket", LargeBinary),
    _column("notice", LargeBinary),
    _column("standby_since", BigInteger, null=True),
    _column("claimant", BigInteger, null=True),  # the node that is sending it
    Index("outbox_queues", "state", "subscription", "created"),
    Index("outbox_by_anchor", "anchor"),
)

# Facts that this site has archived, so that linking does not fetch them from a peer again.
archived = Table("archived", metadata, _key("site"), _key("id"), _column("archive"))

# Facts that replication has put in the journal, and that are still to be applied.
inbox = Table("inbox", metadata, _key("id"), _key("site"))

undigested = Table(
    "undigested", metadata, _key("fact_order"), _column("kind"), _column("time", BigInteger)
)

# The last few minutes of commits, by which one process hears of another's.
commits = Table(
    "commits",
    metadata,
    _key("number", BigInteger),
    _column("time", BigInteger),
    _column("body", LargeBinary),
)

# What a binding must remember across restarts, such as a circuit's sequence numbers.
memos = Table("memos", metadata, _key("key"), _column("value", LargeBinary))
