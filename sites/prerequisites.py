"""What two databases need before one can follow the other. Each finding says what to change."""

from collections.abc import Iterator

from sqlalchemy import Connection, select, text

from core.store import database, links, tables
from core.store.store import Site
from core.times import span_micros

_OTHER_SLOTS = "SELECT count(*) FROM pg_replication_slots WHERE slot_name <> :slot"
_ROOM = {
    "max_replication_slots": _OTHER_SLOTS,
    "max_wal_senders": f"{_OTHER_SLOTS} AND active",
}


def obstacles(site: Site, here: Connection, peer_name: str, there: Connection) -> list[str]:
    if database.revision_of(there) is None or not (
        peer := there.execute(select(tables.site)).first()
    ):
        return ["the peer's database holds no site; run `ladr init` for it first"]
    found = []
    if links.slug(peer.name) == links.slug(site.name):
        found.append(f"both sites are named {peer.name}; is that this site's own database?")
    elif peer.name != peer_name:
        found.append(f"that database belongs to the site {peer.name}, not {peer_name}")
    if peer.profile != site.profile:
        found.append(f"the peer has the profile {peer.profile}, and this site {site.profile}")
    if peer.gap != span_micros(site.gap):
        found.append("the sites differ in events.gap_minutes, so they would not agree on events")
    for where, connection in (("this site's", here), ("the peer's", there)):
        found += (f"in {where} PostgreSQL, {change}" for change in _settings(connection))
    return [*found, *_room(there, links.slot_for(there, site.name)), *_privileges(here, there)]


def advice(there: Connection) -> Iterator[str]:
    if _shown(there, "max_slot_wal_keep_size") == "-1":
        yield (
            "The peer's max_slot_wal_keep_size is unlimited: while this site is away, the peer's "
            "log grows until its disk is full. It will alert, but do set a limit."
        )
    encrypted = text("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
    loopback = text("SELECT coalesce(inet_client_addr() = inet_server_addr(), true)")
    if not there.scalar(encrypted) and not there.scalar(loopback):
        yield "The link is not encrypted. Unless the network is, give --sslmode verify-full."


def _settings(connection: Connection) -> Iterator[str]:
    if _shown(connection, "wal_level") != "logical":
        yield "set wal_level = logical and restart it"
    if _shown(connection, "fsync") != "on":
        yield "set fsync = on, or a confirmed fact may not be on disk"
    if _shown(connection, "max_logical_replication_workers") == "0":
        yield "raise max_logical_replication_workers and restart it"


def _room(there: Connection, slot: str) -> Iterator[str]:
    for setting, used in _ROOM.items():
        if there.scalar(text(used), {"slot": slot}) >= int(_shown(there, setting)):
            yield f"in the peer's PostgreSQL, raise {setting} and restart it"


def _privileges(here: Connection, there: Connection) -> Iterator[str]:
    own = "FROM pg_roles WHERE rolname = current_user"
    name, may = there.execute(text(f"SELECT rolname, rolsuper OR rolreplication {own}")).one()
    if not may:
        yield f"at the peer, run: ALTER ROLE {name} REPLICATION"
    name, may = here.execute(text(f"SELECT rolname, rolsuper {own}")).one()
    if not may:
        yield f"here, {name} is no superuser; give a superuser's URL with --admin-database"


def _shown(connection: Connection, setting: str) -> str:
    return str(connection.scalar(text("SELECT current_setting(:name)"), {"name": setting}))
