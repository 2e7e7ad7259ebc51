"""The pages of the web port. A new topic is one module, its templates, and one line here."""

from bindings.https import Settings
from bindings.https.admin.accounts import pages as accounts
from bindings.https.admin.credentials import pages as credentials
from bindings.https.admin.oversight import pages as oversight
from bindings.https.admin.retention import pages as retention
from bindings.https.campaigns import pages as campaigns
from bindings.https.oidc import pages as oidc
from bindings.https.oidc.provider import Provider
from bindings.https.registry.pages import topics as registry
from bindings.https.viewer import account, doorway, mapdata, subscriptions, watch
from bindings.https.viewer.cookies import WebLogins
from bindings.https.viewer.feed import Feed
from bindings.https.viewer.pages import Web
from core.service import Service

# In the order of the navigation.
TOPICS = (
    doorway.pages,
    mapdata.pages,
    watch.pages,
    subscriptions.pages,
    *registry.TOPICS,
    account.pages,
    credentials.pages,
    campaigns.pages,
    accounts.pages,
    oversight.pages,
    retention.pages,
    oidc.pages,
)


def assemble(service: Service, settings: Settings) -> Web:
    provider = Provider(service.reactor, settings.oidc) if settings.oidc else None
    topics = [each for each in TOPICS if settings.registry or each not in registry.TOPICS]
    return Web(settings, WebLogins(service, settings), Feed(service), provider, topics)
