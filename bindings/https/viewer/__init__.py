"""The pages of the web port. A new topic is one module, its templates, and one line here."""

from bindings.https import Settings
from bindings.https.viewer import account, doorway, mapdata, subscriptions, watch
from bindings.https.viewer.cookies import WebLogins
from bindings.https.viewer.feed import Feed
from bindings.https.viewer.pages import Web
from core.service import Service

# In the order of the navigation.
_TOPICS = (
    doorway.pages,
    mapdata.pages,
    watch.pages,
    subscriptions.pages,
    account.pages,
)


def assemble(service: Service, settings: Settings) -> Web:
    return Web(settings, WebLogins(service, settings), Feed(service), _TOPICS)
