"""What only the web port serves: the addresses that people open."""

from urllib.parse import quote

from bindings.https.calls import Call
from bindings.https.replies import Reply
from bindings.https.routes import Routes

routes = Routes("Pages")


@routes.on("GET", "/", public=True, lenient=True)
async def home_page(call: Call) -> Reply:
    return _see("/api/v1")


@routes.on("GET", "/events/{event_id}", public=True, lenient=True)
async def event_page(call: Call, event_id: str) -> Reply:
    """The link in every notification."""
    return _see(f"/api/v1/events/{quote(event_id, safe='')}")


def _see(path: str) -> Reply:
    return Reply(302, headers={"Location": path})
