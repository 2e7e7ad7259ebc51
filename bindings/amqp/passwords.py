"""Checking passwords, with a pause after repeated failures (SWIM-TIYP-0069)."""

from collections import Counter

from twisted.internet.defer import DeferredLock

from core.accounts import User
from core.errors import Unavailable
from core.service import Service

_MEMORY_SECONDS = 60
_MAX_WAITING = 64


class LockedOut(Exception):
    pass


class Passwords:
    def __init__(self, service: Service, attempts: int) -> None:
        self._service = service
        self._attempts = attempts
        # By address as well as name, or anyone could shut a user out.
        self._recent_failures: Counter[tuple[str, str]] = Counter()
        self._turn = DeferredLock()  # so that guesses sent together are counted one by one

    async def check(self, name: str, password: str, peer: str) -> User | None:
        """Raises LockedOut or Unavailable."""
        if len(self._turn.waiting) >= _MAX_WAITING:
            raise Unavailable("too many passwords are waiting to be checked")
        key = name[:64], peer
        async with self._turn:
            if self._recent_failures[key] >= self._attempts:
                raise LockedOut(f"too many failed logins as {key[0]!r} within a minute")
            user = await self._service.user_by_password(name, password, peer)
            if user is None:
                self._recent_failures[key] += 1
                self._service.reactor.callLater(_MEMORY_SECONDS, self._forget, key)
            return user

    def _forget(self, key: tuple[str, str]) -> None:
        self._recent_failures[key] -= 1
        if not self._recent_failures[key]:
            del self._recent_failures[key]
