"""Administering entities, users and certificates. `by` names who did it, for the journal."""

from msgspec.structs import replace

from core import accounts
from core.accounts import Certificate, Entity, Revocation, User
from core.directory import Directory
from core.errors import Conflict, NotFound
from core.operations.subscriptions import check_state, end_subscriptions
from core.store.transaction import Snapshot, Transaction
from core.subscriptions import Block, NamedFilter, Subscription


def add_entity(txn: Transaction, by: str, entity: Entity) -> Entity:
    if entity.name in txn.directory.all(Entity):
        raise Conflict(f"there is already an entity {entity.name}")
    return save_entity(txn, by, entity)


def save_entity(txn: Transaction, by: str, entity: Entity) -> Entity:
    codes = map(accounts.check_contributor_code, entity.contributor_codes)
    entity = replace(
        entity,
        roles=tuple(sorted(set(entity.roles))),
        contributor_codes=tuple(sorted(set(codes))),
        operators=tuple(sorted(set(map(accounts.check_designator, entity.operators)))),
        areas=tuple(sorted({area.strip() for area in entity.areas})),
        state=entity.state and check_state(entity.state),
    )
    accounts.check_entity(entity)
    txn.change_settings(by, put=[entity])
    return entity


def remove_entity(txn: Transaction, by: str, name: str) -> None:
    entity = find_entity(txn.directory, name)
    if users := [user.name for user in txn.directory.all(User).values() if user.entity == name]:
        raise Conflict(f"{name} still has users: {', '.join(sorted(users))}")
    filters = txn.directory.all(NamedFilter).values()
    own = [named for named in filters if named.entity == name and not named.public]
    txn.change_settings(by, remove=[entity, *own])


def add_user(txn: Transaction, by: str, user: User) -> None:
    accounts.check_user_name(user.name)
    find_entity(txn.directory, user.entity)
    if user.name in txn.directory.all(User):
        raise Conflict(f"there is already a user {user.name}")
    txn.change_settings(by, put=[user])


def set_password(txn: Transaction, by: str, name: str, password_hash: str) -> None:
    user = find_user(txn.directory, name)
    txn.change_settings(by, put=[replace(user, password_hash=password_hash)])


def remove_user(txn: Transaction, by: str, name: str) -> None:
    """With all that is theirs, so that a later user of the same name inherits nothing."""
    user, directory = find_user(txn.directory, name), txn.directory
    end_subscriptions(txn, by, [s for s in directory.all(Subscription).values() if s.user == name])
    certificates = [c for c in directory.all(Certificate).values() if c.user == name]
    blocks = [block for block in txn.directory.all(Block).values() if block.user == name]
    revocations = [Revocation(certificate.fingerprint) for certificate in certificates]
    txn.change_settings(by, put=revocations, remove=[user, *blocks])


def register_certificate(txn: Transaction, by: str, certificate: Certificate) -> None:
    find_user(txn.directory, certificate.user)
    txn.change_settings(by, put=[certificate])


def revoke_certificate(txn: Transaction, by: str, fingerprint: str) -> Certificate:
    """Eight or more leading digits of the fingerprint will do."""
    start = fingerprint.replace(":", "").lower()
    found = [c for key, c in txn.directory.all(Certificate).items() if key.startswith(start)]
    if len(start) < 8 or len(found) != 1:
        raise NotFound(f"no single certificate has a fingerprint that begins {fingerprint}")
    txn.change_settings(by, put=[Revocation(found[0].fingerprint)])
    return found[0]


def current_directory(snapshot: Snapshot) -> Directory:
    return snapshot.directory


def find_entity(directory: Directory, name: str) -> Entity:
    if (entity := directory.all(Entity).get(name)) is None:
        raise NotFound(f"there is no entity {name}")
    return entity


def find_user(directory: Directory, name: str) -> User:
    if (user := directory.all(User).get(name)) is None:
        raise NotFound(f"there is no user {name}")
    return user
