"""A new topic is one module, its templates, and one line here."""

from bindings.https.registry import admin
from bindings.https.registry.bulk import pages as bulk
from bindings.https.registry.owners import pages as owners
from bindings.https.registry.pages import home, records, registration, search

# In the order of the navigation.
TOPICS = (
    home.pages,
    registration.pages,
    search.pages,
    records.pages,
    bulk.pages,
    *admin.TOPICS,
    *owners.TOPICS,
)
