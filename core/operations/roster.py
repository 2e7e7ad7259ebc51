"""Taking entities and their contacts over from an outside directory. All are taken, or none."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from core.accounts import Entity, Entry, Role
from core.directory import Directory
from core.errors import BadInput
from core.operations import accounts
from core.store.transaction import Transaction

MAX_ENTRIES = 10_000


class Tally(NamedTuple):
    added: int
    changed: int
    unchanged: int


def import_entities(txn: Transaction, by: str, entries: Sequence[Entry]) -> Tally:
    """A new entity is accredited. A known one keeps its standing, and all that is not given."""
    if len(entries) > MAX_ENTRIES:
        raise BadInput(f"one import holds at most {MAX_ENTRIES:,} entities")
    known = txn.directory.all(Entity)
    wanted = [_merged(txn.directory, entry) for entry in entries]
    differing = [entity for entity in wanted if entity != known.get(entity.name)]
    if differing:
        accounts.put_entities(txn, by, differing, "imported")
    added = sum(entity.name not in known for entity in differing)
    return Tally(added, len(differing) - added, len(wanted) - len(differing))


def _merged(directory: Directory, entry: Entry) -> Entity:
    current = directory.all(Entity).get(entry.name) or Entity(name=entry.name, roles=())
    try:
        entity = accounts.checked_entity(replace(current, **entry.given))
        if (Role.ADMINISTRATOR in entity.roles) != (Role.ADMINISTRATOR in current.roles):
            raise BadInput("an import neither gives nor takes the role administrator")
    except BadInput as error:
        raise BadInput(f"{entry.where} ({entry.name[:64]}): {error}") from None
    return entity
