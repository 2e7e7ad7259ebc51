"""Who may send the registry a file."""

from bindings.https.calls import Call
from bindings.https.registry.actors import actor_of
from bindings.https.rooms import Room
from registry.access import Capability, require


def room_for(most: int, *, for_owners: int | None = None) -> Room:
    """In bytes. Only those who may change records get it."""
    return Room(most, _sender, for_owners)


async def _sender(call: Call) -> str:
    require(actor := await actor_of(call), Capability.MODIFY)
    return actor.signature.name
