"""What an earlier release stored opens whole in this one. Never remake a sample to pass these."""

import tomllib
from types import SimpleNamespace

import msgspec
import pytest
from sqlalchemy import inspect, select, text

from core.accounts import User
from core.errors import Conflict
from core.operations import backups, events, sites
from core.store.cluster import presence
from core.store.db import database, tables
from core.store.store import Store
from gateway.admin.storage import open_store, site_of, sqlite_file
from gateway.config.loading import load_config
from registry.files import read_sheet
from registry.operations import bulk_diff
from registry.uploads import Outcome
from tests.registry.office import staff_actor
from tests.releases.corrections import corrected
from tests.releases.sample import (
    MAILBOX,
    PASSWORD,
    SAMPLES,
    Reopened,
    as_far_as,
    digests,
    recorded,
    unpacked,
)
from tests.support.aftn_peer import AftnPeer
from tests.support.amqp_client import AmqpClient
from tests.support.mailbox import Mailbox
from tests.support.waiting import eventually


def rows_of(site):
    with site.opened(), site.store.read() as snapshot:
        return {
            table.name: snapshot.sql.rows(select(table).order_by(*table.primary_key))
            for table in tables.metadata.sorted_tables
        }


def layout_of(engine):
    with database.connection_to(engine) as connection:
        found = inspect(connection)
        layout = {
            table: (
                {c["name"]: (str(c["type"]), c["nullable"]) for c in found.get_columns(table)},
                found.get_pk_constraint(table)["constrained_columns"],
            )
            for table in found.get_table_names()
        }
        queries = _POSTGRESQL if database.is_shared(engine) else _SQLITE
        return layout, [sorted(connection.execute(text(query))) for query in queries]


_SQLITE = ["SELECT sql FROM sqlite_master WHERE type <> 'table' AND sql IS NOT NULL"]
_POSTGRESQL = [
    "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'",
    "SELECT pg_get_triggerdef(oid), tgenabled FROM pg_trigger",
    "SELECT prosrc, proconfig FROM pg_proc WHERE starts_with(proname, 'ladr')",
    "SELECT pubname, tablename, rowfilter FROM pg_publication_tables",
]


def test_every_setting_of_the_configuration_is_taken_as_written(sample):
    config = load_config(sample)
    sections = {name: section for name, (_, section) in config.bindings.items()}
    taken = msgspec.to_builtins(
        msgspec.structs.asdict(config.settings) | sections,
        enc_hook=lambda path: str(path.relative_to(sample)),
    )
    written = tomllib.loads((sample / "ladr.toml").read_text())
    assert as_far_as(msgspec.json.decode(msgspec.json.encode(taken)), written) == written


def test_the_commands_and_the_api_show_what_they_did(sample, reopen):
    site, then = reopen(sample).put_database_in_place(), corrected(sample, recorded(sample))
    assert as_far_as(site.listings(list(then["commands"])), then["commands"]) == then["commands"]
    with site.served() as api:
        for user, answers in then["api"].items():
            for path, answer in answers.items():
                assert as_far_as(site.answer(api, user, path), answer) == answer, path


def test_every_fact_is_there_byte_for_byte_and_a_rebuild_changes_nothing(sample, reopen):
    site = reopen(sample).put_database_in_place()
    with site.opened():
        before = site.derived()
    site.printed(["rebuild"])
    with site.opened():
        assert site.derived() == before
    assert before["unapplied"] == [], "these facts are not understood"
    assert digests(site.facts()) == recorded(sample)["facts"]


def test_upgraded_tables_are_as_fresh_ones(sample, reopen):
    site, fresh = reopen(sample).put_database_in_place(), reopen(sample, "fresh")
    Store.create(fresh.config.database_url, site_of(fresh.config)).close()
    with site.opened(), fresh.opened():
        assert layout_of(site.store.engine) == layout_of(fresh.store.engine)


def test_a_database_is_not_converted_while_an_earlier_release_serves_it(reopen):
    site = reopen(SAMPLES[0]).put_database_in_place()
    engine, file = database.connect(site.config.database_url), sqlite_file(site.config)
    as_its_node = presence.exclusive_lock(file) if file else presence.joined_as_node(engine, 1)
    with as_its_node, pytest.raises(Conflict, match="an earlier release is serving this site"):
        open_store(site.config)
    with database.connection_to(engine) as connection:
        assert database.revision_of(connection) == "0001"
        eventually(lambda: not presence.is_served(connection))
    engine.dispose()
    assert digests(site.facts()) == recorded(SAMPLES[0])["facts"]


def test_what_was_owed_goes_out(sample, reopen):
    site, owed = reopen(sample).put_database_in_place(), recorded(sample)["owed"]
    rcc = SimpleNamespace(name="rcc", ca=site.config.settings.tls.ca)
    with AftnPeer() as switch, Mailbox(site.directory) as mailbox:
        site.configure({"aftn": {"circuits": [switch.circuit()]}, "email": mailbox.settings})
        with site.served(), AmqpClient(site, rcc, password=PASSWORD, certificate=False) as client:
            queue = client.consume(owed["amqp"]["queue"])
            assert [queue.receive().id for _ in owed["amqp"]["notices"]] == owed["amqp"]["notices"]
            mails = mailbox.wait_for(MAILBOX, len(owed["email"]["notices"]))
            assert [mail.message["Message-ID"][1:37] for mail in mails] == owed["email"]["notices"]
            assert switch.wait_for_text("F10001").id == "LCA002"  # the series goes on
            assert mailbox.wait_for("owner@example.org")  # the registry's letters


def test_the_backup_restores_to_what_the_database_held(sample, reopen):
    kept, site = reopen(sample, "kept").put_database_in_place(), reopen(sample)
    site.printed(site.restoring("restore", "backup.jsonl.gz"))
    [note] = site.facts() - kept.facts()
    with kept.opened():
        kept.write(sites.adopt, [note])
        if database.is_shared(kept.store.engine):
            kept.write(backups.expect_peers, kept.store.site.name)
    restored, expected = rows_of(site), rows_of(kept)
    for bookkeeping in ("site", "commits"):
        del restored[bookkeeping], expected[bookkeeping]
    assert restored == expected


def test_the_archive_and_the_evidence_are_read(sample, reopen):
    site, archive = reopen(sample).put_database_in_place(), recorded(sample)["archive"]
    _, verified = site.printed(
        site.restoring("archive", "restore", archive["name"]),
        site.restoring("evidence", "verify", "evidence.jsonl.gz"),
    )
    assert "is intact" in verified
    assert archive["facts"].items() <= digests(site.facts()).items()
    with site.opened():
        rcc = User(name="rcc", entity="rcc")
        assert site.read(events.get_event, rcc, archive["event"]).position_count == 1
        assert site.derived()["unapplied"] == []


def test_a_downloaded_file_of_beacons_says_what_the_registry_holds(sample, tmp_path):
    listed = recorded(sample)["api"]["admin"]["/api/v1/registry/beacons"]["items"]
    # A disputed Hex ID has two rows, and a file cannot say which is meant.
    expected = [
        (each["hex_id"], Outcome.REJECTED if each["disputed"] else Outcome.UNCHANGED)
        for each in listed
    ]
    with Reopened(sample, tmp_path).put_database_in_place().opened() as site:
        admin = site.read(lambda snapshot: snapshot.directory.all(User)["admin"])
        for form in ("csv", "tsv", "xml", "json"):
            sheet = read_sheet(unpacked(sample / f"beacons.{form}.gz"))
            steps = site.read(bulk_diff.plan, staff_actor(site, admin), sheet.lines)
            assert sheet.unread == ()
            assert [(step.result.hex_id, step.result.outcome) for step in steps] == expected
