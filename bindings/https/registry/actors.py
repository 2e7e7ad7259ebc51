"""Who is asking, as the registry knows them."""

from bindings.https.calls import Call
from bindings.https.connections import Request
from registry.access import Actor, actor_for_user


async def actor_of(call: Call) -> Actor:
    """Raises a Refusal for a stranger."""
    request = call.request
    peer = request.connection.peer
    return actor_for_user(call.service.directory, call.user, _mechanism(request), peer)


def _mechanism(request: Request) -> str:
    if request.connection.fingerprint:
        return "certificate"
    if (request.header("Authorization") or "").lower().startswith("basic "):
        return "password"
    return "API key" if request.header("Authorization") or request.header("X-API-Key") else "login"
