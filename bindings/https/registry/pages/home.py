"""The front page for strangers, the dashboard for users, and help (C/S D.001, 6.1 and 6.15)."""

from bindings.https.registry.pages.frame import HOME, RegistryPages, RegistryVisit
from bindings.https.replies import Reply
from bindings.https.viewer.pages import Link
from core.accounts import Role

_ROLES = (Role.ADMINISTRATOR, Role.INSPECTOR, Role.NATIONAL_PROVIDER, Role.RCC)

pages = RegistryPages(
    help_topic="home", links=tuple(Link("Beacons", HOME, role) for role in _ROLES)
)


@pages.on("GET", HOME, "public")
async def registry_home(visit: RegistryVisit) -> Reply:
    return await visit.show("registry/home.html")


@pages.on("GET", HOME + "/help", "public")
async def registry_help(visit: RegistryVisit) -> Reply:
    topics = {each.help_topic for each in visit.web.topics if isinstance(each, RegistryPages)}
    if (topic := visit.query.get("topic", "")) in topics:
        visit.help_topic = topic
    return await visit.show("registry/help.html")
