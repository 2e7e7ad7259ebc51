"""Settings, resolved by last writer."""

from collections.abc import Iterator

import msgspec
from sqlalchemy import select

from core.facts import Setting, SettingsChanged, kind_of
from core.store.sql import Sql
from core.store.tables import settings

Entry = tuple[str, str, Setting | None]

_decoder = msgspec.json.Decoder(Setting)


def apply(sql: Sql, change: SettingsChanged, order: str, commit_number: int) -> list[Entry]:
    """Returns the entries that no later fact has overtaken."""
    entries: list[Entry] = [(kind, key, None) for kind, key in change.removed]
    entries += [(kind_of(type(setting)), setting.key, setting) for setting in change.put]
    later = select(settings.c.kind, settings.c.key).where(
        settings.c.kind.in_({kind for kind, _, _ in entries}), settings.c.fact_order > order
    )
    keys = {key for _, key, _ in entries}
    overtaken = {tuple(row) for row in sql.rows_in(later, settings.c.key, keys)}
    entries = [entry for entry in entries if entry[:2] not in overtaken]
    for kind, key, setting in entries:
        body = None if setting is None else msgspec.json.encode(setting)
        sql.put(
            settings, kind=kind, key=key, fact_order=order, body=body, commit_number=commit_number
        )
    return entries


def since(sql: Sql, commit_number: int) -> Iterator[Entry]:
    query = select(settings).where(settings.c.commit_number > commit_number)
    for row in sql.rows(query.order_by(settings.c.fact_order)):
        yield row.kind, row.key, None if row.body is None else _decoder.decode(row.body)
