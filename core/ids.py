"""Identifiers. All that leave the gateway are shaped as version 4 UUIDs, as the schemas demand."""

import hashlib
import uuid
from functools import lru_cache


def new_id() -> str:
    return str(uuid.uuid4())


def derived_id(*parts: str) -> str:
    """The same id for the same parts, on every retry and at every site."""
    digest = hashlib.sha256("\x1f".join(parts).encode()).digest()
    return str(uuid.UUID(bytes=digest[:16], version=4))


@lru_cache(maxsize=1024)
def position_id(contributor: str, message_id: str) -> str:
    return derived_id("position", contributor, message_id.lower())
