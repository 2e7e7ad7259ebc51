"""The beacon registry's routes and pages. A new topic is one module and one line here."""

from bindings.https.registry.api import beacons, reference, search

ROUTES = [*beacons.routes, *reference.routes, *search.routes]
