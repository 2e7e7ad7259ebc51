"""What the doorman has made of each request for a path of the registry."""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from bindings.https.connections import Request
from registry.access import Actor

if TYPE_CHECKING:
    from bindings.https.registry.owners.doorman import Doorman

BY_COOKIE = "login"


@dataclass(frozen=True, slots=True)
class Entrance:
    doorman: "Doorman"
    csrf_token: str
    owner: Actor | None = None


entrances: WeakKeyDictionary[Request, Entrance] = WeakKeyDictionary()
