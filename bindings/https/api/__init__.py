"""The routes that both ports serve. A new topic is one module and one line here."""

from bindings.https.api import (
    blocks,
    deliveries,
    events,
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
    *remarks.routes,
    *quarantine.routes,
    *subscriptions.routes,
    *filters.routes,
    *blocks.routes,
    *deliveries.routes,
    *site.routes,
    *health.routes,
]
