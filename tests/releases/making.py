"""Writing a sample's files, and recording what this code shows of them."""

import gzip
import json
import re
import shutil
import subprocess
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from bindings.archive.archiving import archive_due
from bindings.archive.backups import write_backup
from bindings.common.evidence import write_evidence
from bindings.common.sealed import Author, creating
from certs.authority import create_authority, issue_server
from core.operations import alerts, deliveries
from core.profile import Profile
from core.subscriptions import Subscription
from schemas.tables.flat import Format
from sites.cluster import installed_programs
from sites.moving import copy_to_postgresql
from tests.releases import traffic
from tests.releases.registrations import fill_registry
from tests.releases.sample import LOGINS, Reopened, digests
from tests.releases.stopped_clock import THEN
from tests.retention.vault import facts_of
from tests.support import postgres
from tests.support.desk import Desk

_COMMANDS = [
    *(f"{noun} list" for noun in ("entity", "user", "cert", "key", "ban", "contributor", "hold")),
    *(f"{noun} list" for noun in ("areas", "operators", "codes", "archive")),
    *("entity history ansp", "entity contact list rcc", "archive find", "alerts"),
    f"audit search --limit 1000 --until {THEN - timedelta(seconds=1):%FT%TZ}",
]
# Not the alerts or the audit logs, to which serving adds.
_LISTS = [
    *("entities", "users", "certificates", "api-keys", "bans", "holds", "archives", "deliveries"),
    *("contributors", "registry/disputes", "registry/statistics"),
]
_OWN_LISTS = ["subscriptions", "filters", "blocks"]
# Lists, and what is asked about each of their items.
_ITEMS = {
    "events": [
        *("{id}", "{id}/positions", "{id}/notifications", "{id}/quarantine", "{id}/beacons"),
        *("{id}/acknowledgements", "{id}/validations", "{id}/annotations"),
    ],
    "campaigns": ["{id}"],
    "quarantine": ["{id}/original"],
    "refusals": ["{id}/original"],
    "registry/beacons": ["{hex_id}", "{hex_id}/history"],
    "registry/uploads": ["{id}/rows"],
}


def make(sample, scratch):
    shutil.copy(Path(__file__).with_name("ladr.toml"), sample)
    desk = Desk(f"sqlite:///{scratch}/north.db", "north")
    with closing(desk.store):
        record = live(desk, sample, scratch)
        _keep(sample / "postgresql.sql.gz", _as_postgresql(desk.store))
    _keep(sample / "sqlite.db.gz", (scratch / "north.db").read_bytes())
    record |= _shown(Reopened(sample, scratch / "site").put_database_in_place())
    _keep(sample / "recorded.json.gz", json.dumps(record, indent=1).encode())


def live(desk, sample, scratch):
    """Fills the database and writes the sealed files. Returns what they should hold."""
    desk.now = THEN - timedelta(days=40)
    authority = create_authority("north", Profile.INTEGRATION, desk.now)
    (sample / "ca.crt").write_bytes(authority.certificate_pem)
    credential = issue_server(authority, ["localhost"], desk.now)
    author = Author("north", Profile.INTEGRATION, credential, "admin")
    traffic.open_accounts(desk, authority)
    old_event = traffic.send(desk, address="F10003").event_id

    desk.now = THEN - timedelta(minutes=20)
    desk.write(alerts.send_digest, alerts.DigestPolicy())
    before = facts_of(desk)
    archive = archive_due(desk, author, scratch / "archive", 30).archive
    shutil.copy(scratch / "archive" / archive.name, sample)
    archived = digests(before - facts_of(desk))

    fill_registry(desk, scratch)
    traffic.hold_campaigns(desk)
    event_id = traffic.have_a_distress(desk)
    traffic.keep_watch(desk)
    assert desk.now < THEN
    with creating(sample / "evidence.jsonl.gz") as file:
        desk.read(write_evidence, None, event_id, author, file)
    write_backup(desk, None, author, sample / "backup.jsonl.gz")
    return {
        "facts": digests(facts_of(desk)),
        "archive": {"name": archive.name, "event": old_event, "facts": archived},
        "owed": {each.preferences.channel: _owed(desk, each) for each in _subscriptions(desk)},
    }


def _subscriptions(desk):
    return desk.store.directory.all(Subscription).values()


def _owed(desk, subscription):
    owed, _ = desk.read(deliveries.next_owed, subscription.id, [], 100)
    return {"queue": subscription.queue, "notices": [each.notice.id for each in owed]}


def _as_postgresql(store):
    with closing(postgres.started_cluster(fsync="off")) as cluster:
        copy_to_postgresql(store, url := cluster.url(postgres.new_database(cluster)))
        command = [installed_programs() / "pg_dump", "--inserts", "--no-owner", url]
        script = subprocess.run(command, capture_output=True, check=True).stdout
    # Comments, and what only psql or this version of the server would understand.
    return re.sub(rb"(?m)^(--|\\|SET \w+_timeout ).*\n", b"", script)


def _shown(site):
    commands = site.listings(_COMMANDS)
    with site.served() as api:
        paths = {"admin": _paths(api), "rcc": (f"/api/v1/{name}" for name in _OWN_LISTS)}
        answers = {
            user: {path: site.answer(api, user, path) for path in own}
            for user, own in paths.items()
        }
        for form in Format:
            download = api.get(f"/api/v1/registry/export?format={form}", **LOGINS["admin"])
            _keep(site.sample / f"beacons.{form}.gz", download.raise_for_status().content)
    return {"commands": commands, "api": answers}


def _paths(api):
    yield from (f"/api/v1/{name}" for name in _LISTS)
    for name, details in _ITEMS.items():
        yield (path := f"/api/v1/{name}")
        for item in api.get(path, **LOGINS["admin"]).json()["items"]:
            yield from (f"{path}/{below.format_map(item)}" for below in details)


def _keep(path, content):
    path.write_bytes(gzip.compress(content, mtime=0))
