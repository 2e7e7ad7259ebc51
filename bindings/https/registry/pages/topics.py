"""A new topic is one module, its templates, and one line here."""

from bindings.https.registry.pages import home

# In the order of the navigation.
TOPICS = (home.pages,)
