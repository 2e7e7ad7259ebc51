"""The routes that both ports serve. A new topic is one module and one line here."""

from bindings.https import ogc
from bindings.https.api import (
    blocks,
    deliveries,
    events,
    exports,
    filters,
    health,
    quarantine,
    remarks,
    site,
    subscriptions,
    uploads,
)

ROUTES = [
    *uploads.routes,
    *events.routes,
    *exports.routes,
    *remarks.routes,
    *quarantine.routes,
    *subscriptions.routes,
    *filters.routes,
    *blocks.routes,
    *deliveries.routes,
    *ogc.ROUTES,
    *site.routes,
    *health.routes,
]
