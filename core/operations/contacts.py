"""Keeping an entity's operational contacts. `by` names who did it, for the journal."""

from msgspec.structs import replace

from core.accounts import check_name
from core.contacts import Contact, check_contact
from core.errors import Conflict, NotFound
from core.operations.accounts import find_entity
from core.store.transaction import Transaction

_MAX_CONTACTS = 10


def add_contact(txn: Transaction, by: str, entity_name: str, contact: Contact) -> None:
    entity = find_entity(txn.directory, entity_name)
    check_name(contact.label, "a contact")
    if any(known.label == contact.label for known in entity.contacts):
        raise Conflict(f"{entity.name} already has a contact {contact.label}")
    if len(entity.contacts) >= _MAX_CONTACTS:
        raise Conflict(f"an entity may have {_MAX_CONTACTS} contacts; remove one")
    contacts = (*entity.contacts, check_contact(contact))
    txn.change_settings(by, put=[replace(entity, contacts=contacts)])


def remove_contact(txn: Transaction, by: str, entity_name: str, label: str) -> None:
    entity = find_entity(txn.directory, entity_name)
    kept = tuple(contact for contact in entity.contacts if contact.label != label)
    if kept == entity.contacts:
        raise NotFound(f"{entity.name} has no contact {label}")
    txn.change_settings(by, put=[replace(entity, contacts=kept)])
