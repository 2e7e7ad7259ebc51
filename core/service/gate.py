"""Who is let in."""

from typing import TYPE_CHECKING

import structlog
from twisted.internet.defer import Deferred, DeferredSemaphore

from core.accounts import Certificate, User
from core.directory import Directory
from core.errors import Unavailable
from core.operations import accounts, alerts
from core.passwords import password_matches

if TYPE_CHECKING:
    from core.service.service import Service

log = structlog.get_logger()


class Gate:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._hashing = DeferredSemaphore(1)  # guessed passwords must not starve the readers

    async def user_by_certificate(self, fingerprint: str, peer: str | None) -> User | None:
        """The holder of a certificate that TLS has verified, unless it is unknown or revoked."""
        directory = await self._fresh_directory()
        user = directory.holder_of(fingerprint)
        # TLS looks at the dates only when a connection is made.
        if (
            user is None
            or directory.all(Certificate)[fingerprint].not_after < self._service.clock()
        ):
            self._note_failed_login(f"certificate {fingerprint} is not current", None, peer)
            return None
        return user

    async def user_by_password(self, name: str, password: str, peer: str | None) -> User | None:
        user = (await self._fresh_directory()).all(User).get(name)
        stored = user.password_hash if user else None
        async with self._hashing:
            if await self._service.in_thread(lambda: password_matches(stored, password)):
                return user if user and self._service.directory.admits(user) else None
        self._note_failed_login("wrong user name or password", name[:64], peer)
        return None

    async def _fresh_directory(self) -> Directory:
        try:
            return await self._service.read(accounts.current_directory)
        except Unavailable:
            return (
                self._service.directory
            )  # so the sender is told to retry, not that it is a stranger

    def _note_failed_login(self, text: str, user: str | None, peer: str | None) -> None:
        log.warning("login refused", reason=text, user=user, peer=peer)
        noted = self._service.write(alerts.record_security_event, "login-failed", text, user, peer)
        Deferred.fromCoroutine(noted).addErrback(lambda failure: failure.trap(Unavailable))
