"""The owners' pages."""

from bindings.https.registry.owners import account, contact, doorway, links

TOPICS = doorway.pages, links.pages, account.pages, contact.pages
