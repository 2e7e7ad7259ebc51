"""The beacon registry's routes and pages. A new topic is one module and one line here."""

from bindings.https.registry.api import (
    beacons,
    disputes,
    distress,
    history,
    owner_details,
    pictures,
    reference,
    search,
)

ROUTES = [
    *beacons.routes,
    *disputes.routes,
    *distress.routes,
    *history.routes,
    *owner_details.routes,
    *pictures.routes,
    *reference.routes,
    *search.routes,
]
