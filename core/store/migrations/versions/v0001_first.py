"""The first format."""

import sqlalchemy as sa
from alembic import op

from core.store.migrations import first_registry

revision = "0001"
down_revision = None

TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

# Fires only for replication, which runs with an empty search path. Skipping a fact that is
# already here is what lets a link be made again, or over a journal that was copied.
ARRIVALS = (
    """CREATE FUNCTION ladr_fact_arrives() RETURNS trigger LANGUAGE plpgsql
    SET search_path FROM CURRENT SET enable_seqscan = off AS $$
    BEGIN
        IF EXISTS (SELECT FROM journal WHERE site = NEW.site AND id = NEW.id) THEN
            RETURN NULL;
        END IF;
        INSERT INTO inbox (id, site) VALUES (NEW.id, NEW.site);
        PERFORM pg_notify('ladr_arrivals', '');
        RETURN NEW;
    END $$""",
    """CREATE TRIGGER fact_arrives BEFORE INSERT ON journal
    FOR EACH ROW EXECUTE FUNCTION ladr_fact_arrives()""",
    "ALTER TABLE journal ENABLE REPLICA TRIGGER fact_arrives",
)


def upgrade() -> None:
    op.create_table(
        "journal",
        sa.Column("site", TEXT, primary_key=True),
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("recorded", sa.BigInteger, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Column("payload", sa.LargeBinary),
    )
    op.create_table(
        "settings",
        sa.Column("kind", TEXT, primary_key=True),
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("fact_order", TEXT, nullable=False),
        sa.Column("body", sa.LargeBinary),
        sa.Column("commit_number", sa.BigInteger, nullable=False),
    )
    op.create_index("settings_by_commit", "settings", ["commit_number"])
    op.create_table(
        "positions",
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("event_id", TEXT, nullable=False),
        sa.Column("contributor", TEXT, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("fact_order", TEXT, nullable=False),
        sa.Column("lat", sa.Double, nullable=False),
        sa.Column("lon", sa.Double, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_index("positions_along_track", "positions", ["event_id", "time", "lat", "lon"])
    op.create_index("positions_by_time", "positions", ["time", "lat", "lon"])
    op.create_table(
        "events",
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("chain", TEXT, nullable=False),
        sa.Column("first_time", sa.BigInteger, nullable=False),
        sa.Column("last_time", sa.BigInteger, nullable=False),
        sa.Column("cancelled", sa.Boolean, nullable=False),
        sa.Column("west", sa.Double, nullable=False),
        sa.Column("south", sa.Double, nullable=False),
        sa.Column("east", sa.Double, nullable=False),
        sa.Column("north", sa.Double, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_index("events_by_chain", "events", ["chain"])
    op.create_index("events_by_end", "events", ["last_time"])
    op.create_index(
        "events_by_start",
        "events",
        ["first_time", "id", "last_time", "cancelled", "west", "south", "east", "north"],
    )
    op.create_table(
        "event_terms",
        sa.Column("term", TEXT, primary_key=True),
        sa.Column("event_id", TEXT, primary_key=True),
        sqlite_with_rowid=False,
    )
    op.create_index("event_terms_by_event", "event_terms", ["event_id"])
    op.create_table(
        "key_spans",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("chain", TEXT, primary_key=True),
        sa.Column("last_time", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("key_spans_by_chain", "key_spans", ["chain"])
    op.create_table(
        "remarks",
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("anchor", TEXT, nullable=False),
        sa.Column("fact_order", TEXT, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_index("remarks_by_anchor", "remarks", ["anchor"])
    op.create_table(
        "withdrawals",
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("fact_order", TEXT, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "quarantine",
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("fact_order", TEXT, nullable=False),
        sa.Column("entity", TEXT, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_index("quarantine_in_order", "quarantine", ["fact_order"])
    op.create_table(
        "quarantine_keys",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("quarantine_id", TEXT, primary_key=True),
    )
    op.create_index("quarantine_keys_by_item", "quarantine_keys", ["quarantine_id"])
    op.create_table(
        "refusals",
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("fact_order", TEXT, nullable=False),
        sa.Column("entity", TEXT, nullable=False),
    )
    op.create_index("refusals_in_order", "refusals", ["fact_order"])
    op.create_table(
        "deliveries",
        sa.Column("notice_id", TEXT, primary_key=True),
        sa.Column("fact_order", TEXT, primary_key=True),
        sa.Column("anchor", TEXT),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_index("deliveries_by_anchor", "deliveries", ["anchor"])
    op.create_table(
        "alerts",
        sa.Column("fact_order", TEXT, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "audit",
        sa.Column("fact_order", TEXT, primary_key=True),
        sa.Column("log", TEXT, nullable=False),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("entity", TEXT),
        sa.Column("actor", TEXT),
        sa.Column("address", TEXT),
        sa.Column("text", TEXT, nullable=False),
        sqlite_with_rowid=False,
    )
    rare = sa.text("log <> 'data'")
    op.create_index(
        "audit_by_log", "audit", ["log", "fact_order"], sqlite_where=rare, postgresql_where=rare
    )
    for column in ("kind", "entity", "address"):
        op.create_index(f"audit_by_{column}", "audit", [column, "fact_order"])
    op.create_table(
        "audit_concerns",
        sa.Column("entity", TEXT, primary_key=True),
        sa.Column("fact_order", TEXT, primary_key=True),
    )
    op.create_index("audit_concerns_in_order", "audit_concerns", ["fact_order"])
    op.create_table("unscanned", sa.Column("fact_order", TEXT, primary_key=True))
    op.create_table(
        "scans",
        sa.Column("subject", TEXT, primary_key=True),
        sa.Column("fact_order", TEXT, primary_key=True),
        sa.Column("infected", sa.Boolean, nullable=False),
    )
    op.create_index("scans_in_order", "scans", ["fact_order"])
    op.create_table(
        "stale_events",
        sa.Column("event_id", TEXT, primary_key=True),
        sa.Column("last_time", sa.BigInteger, nullable=False),
    )
    op.create_index("stale_events_by_end", "stale_events", ["last_time"])
    op.create_table(
        "unapplied",
        sa.Column("site", TEXT, primary_key=True),
        sa.Column("id", TEXT, primary_key=True),
    )
    op.create_table(
        "site",
        sa.Column("name", TEXT, primary_key=True),
        sa.Column("profile", TEXT, nullable=False),
        sa.Column("gap", sa.BigInteger, nullable=False),
        sa.Column("clock", sa.BigInteger, nullable=False),
        sa.Column("last_commit", sa.BigInteger, nullable=False),
        sa.Column("last_settings_commit", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "outbox",
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("subscription", TEXT, nullable=False),
        sa.Column("state", TEXT, nullable=False),
        sa.Column("created", sa.BigInteger, nullable=False),
        sa.Column("anchor", TEXT),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("note", TEXT),
        sa.Column("docket", sa.LargeBinary, nullable=False),
        sa.Column("notice", sa.LargeBinary, nullable=False),
        sa.Column("standby_since", sa.BigInteger),
        sa.Column("claimant", sa.BigInteger),
    )
    op.create_index("outbox_by_anchor", "outbox", ["anchor"])
    op.create_index("outbox_queues", "outbox", ["state", "subscription", "created"])
    op.create_table(
        "archived",
        sa.Column("site", TEXT, primary_key=True),
        sa.Column("id", TEXT, primary_key=True),
        sa.Column("archive", TEXT, nullable=False),
    )
    op.create_table(
        "inbox", sa.Column("id", TEXT, primary_key=True), sa.Column("site", TEXT, primary_key=True)
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("SELECT set_config('search_path', quote_ident(current_schema()), true)")
        for statement in ARRIVALS:
            op.execute(statement)
    op.create_table(
        "undigested",
        sa.Column("fact_order", TEXT, primary_key=True),
        sa.Column("kind", TEXT, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "commits",
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "memos",
        sa.Column("key", TEXT, primary_key=True),
        sa.Column("value", sa.LargeBinary, nullable=False),
    )
    first_registry.create_tables()
