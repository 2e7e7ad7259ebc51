"""Opens the store that a configuration names."""

import os
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from core.store.cluster import presence
from core.store.db.database import parse_url
from core.store.store import Site, Store
from gateway.config.loading import Config
from profiles.environments import ENVIRONMENTS
from registry.store.extension import REGISTRY


def site_of(config: Config) -> Site:
    site = config.settings.site
    # The registry's tables are derived even if it is off here, since a peer may send its facts.
    terms, extensions = ENVIRONMENTS[site.profile], (REGISTRY,)
    events = config.settings.events
    channels = frozenset(plugin.channel or name for name, (plugin, _) in config.bindings.items())
    rules = events.gap, terms, extensions, events.limits
    return Site(site.name, site.profile, *rules, channels, served=site.served)


def open_store(config: Config, *, any_gap: bool = False, is_idle: bool = False) -> Store:
    with config.naming_setting("database.url"):
        return Store.open(config.database_url, site_of(config), any_gap=any_gap, is_idle=is_idle)


def sqlite_file(config: Config) -> Path | None:
    """Return the site's SQLite file, or None if it is on PostgreSQL."""
    with config.naming_setting("database.url"):
        url = parse_url(config.database_url)
    return Path(url.database or "") if url.drivername == "sqlite" else None


def state_directory(config: Config) -> Path:
    """Return the directory in which the site writes: its SQLite file's, or else the usual one."""
    file = sqlite_file(config)
    return file.parent if file else usual_state_directory(config.path.parent)


def usual_state_directory(configured_in: Path) -> Path:
    """Return /var/lib/NAME for a site in /etc/NAME, and for any other its own directory.

    A service may not write under /etc (Filesystem Hierarchy Standard 3.0, 3.7 and 5.8).
    """
    directory = Path(os.path.abspath(configured_in))  # noqa: PTH100 (links stay as they are)
    if directory.is_relative_to("/etc"):
        return "/var/lib" / directory.relative_to("/etc")
    return directory


def sole_node(store: Store) -> AbstractContextManager[None]:
    """Lock a SQLite database against `ladr serve`. On PostgreSQL this does nothing."""
    if store.node is not None:
        return nullcontext()
    return presence.exclusive_lock(Path(store.engine.url.database or ""))
