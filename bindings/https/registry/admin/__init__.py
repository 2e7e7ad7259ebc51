"""The pages of the registry's administrator (C/S D.001, 3.4, 8.1 and 11.2)."""

from bindings.https.registry.admin import accounts, disputes, lists, overview, statistics

TOPICS = overview.pages, statistics.pages, disputes.pages, accounts.pages, lists.pages
