"""From a configuration to its store."""

from core.store.store import Site, Store
from gateway.config import Config


def site_of(config: Config) -> Site:
    settings = config.settings
    return Site(settings.site.name, settings.site.profile, settings.events.gap)


def open_store(config: Config, *, any_gap: bool = False) -> Store:
    with config.blaming("database.url"):
        return Store.open(config.database_url, site_of(config), any_gap=any_gap)
