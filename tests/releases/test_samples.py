"""The newest sample has all that this release stores. If not: `python -m tests.releases`."""

import json
import re
import tomllib
from contextlib import closing
from importlib.metadata import entry_points

import pytest
from msgspec import inspect
from sqlalchemy import select

from core.facts import Body
from core.store.db import database, tables
from gateway.config.settings import Settings
from registry.store import extension
from tests.releases.making import live
from tests.releases.sample import SAMPLES, Reopened, unpacked
from tests.retention.archiver import facts_of
from tests.support.local_site import LocalSite

NEWEST = SAMPLES[-1]


@pytest.fixture
def site(tmp_path):
    return Reopened(NEWEST, tmp_path).put_database_in_place()


def structs_in(kind):
    """Those that a value of the type can hold, at any depth."""
    if isinstance(kind, inspect.StructType):
        yield kind
    inner = [
        *getattr(kind, "types", ()),
        *(field.type for field in getattr(kind, "fields", ())),
        *(getattr(kind, name, None) for name in ("type", "item_type", "value_type")),
    ]
    for each in filter(None, inner):
        yield from structs_in(each)


def tables_in(value):
    if isinstance(value, dict):
        yield value
    for each in value.values() if isinstance(value, dict) else value:
        if isinstance(each, dict | list):
            yield from tables_in(each)


def sections_missing(section, table, name):
    if table is None:
        yield name
        return
    for field in inspect.type_info(section).fields:
        if inner := next(structs_in(field.type), None):
            given = table.get(field.encode_name)
            given = given[0] if isinstance(given, list) else given
            yield from sections_missing(inner.cls, given, f"{name}.{field.encode_name}")


def kinds_missing_from(facts):
    kinds = inspect.multi_type_info([Body, *extension._APPLY])
    wanted = {struct.tag for kind in kinds for struct in structs_in(kind)} - {None}
    held = {each.get("type") for f in facts for each in tables_in(json.loads(f.body))}
    assert {"accepted", "hold", "annotation", "revised", "bulletin"} < wanted
    return wanted - held


def test_it_holds_every_kind_of_fact_setting_remark_and_reference(site):
    assert kinds_missing_from(site.facts()) == set()


@pytest.mark.long
def test_a_sample_made_now_would_hold_every_kind_too(tmp_path):
    with closing((local := LocalSite(f"sqlite:///{tmp_path}/north.db", "north")).store):
        live(local, tmp_path, tmp_path)
        assert kinds_missing_from(facts_of(local)) == set()


def test_it_is_of_this_format_and_has_rows_in_every_table_that_lasts(site):
    engine = database.connect(site.config.database_url)
    with database.connection_to(engine) as connection:
        assert database.revision_of(connection) == database.REVISION
        everything = tables.metadata.sorted_tables
        empty = {t.name for t in everything if not connection.execute(select(t)).first()}
    engine.dispose()
    assert empty <= {"inbox", "stale_events", "timers", "unapplied"}


def test_its_configuration_has_every_section():
    written = tomllib.loads((NEWEST / "ladr.toml").read_text())
    missing = [*sections_missing(Settings, written, "")]
    for entry in entry_points(group="ladr.bindings"):
        missing += sections_missing(entry.load().settings, written.get(entry.name), entry.name)
    assert missing == []


def test_a_sample_is_small_and_holds_no_private_key_or_path(sample):
    assert sum(path.stat().st_size for path in sample.iterdir()) < 300_000
    for path in sample.iterdir():
        content = unpacked(path) if path.suffix == ".gz" else path.read_bytes()
        assert not re.search(rb"PRIVATE KEY|/(tmp|home|usr|var)/", content), path.name
