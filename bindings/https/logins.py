"""Who is asking. Decided afresh for each request, so a revocation reaches open connections."""

import hmac
import secrets
from base64 import b64decode
from collections import OrderedDict
from typing import NamedTuple, Protocol

from twisted.internet.defer import DeferredLock

from bindings.https.connections import Request
from bindings.https.replies import Refusal
from core.accounts import User
from core.errors import Unavailable
from core.operations import accounts
from core.service import Service

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="LADR", charset="UTF-8"'}
_REMEMBER_SECONDS = 300
_LOCKOUT_SECONDS = 60
_MAX_WAITING = 32
_MAX_NAME = 64


class Login(Protocol):
    async def identify(self, request: Request, *, required: bool) -> User | None:
        """Raises a Refusal rather than give None where a user is required."""


class CertificateLogin:
    """A certificate that we no longer accept opens nothing, not even the public routes."""

    def __init__(self, service: Service) -> None:
        self._service = service

    async def identify(self, request: Request, *, required: bool) -> User:
        fingerprint, peer = request.connection.fingerprint, request.connection.peer
        if fingerprint and (user := await self._service.user_by_certificate(fingerprint, peer)):
            return user
        raise Refusal(403, "your certificate is unknown or revoked", {"Connection": "close"})


class _Success(NamedTuple):
    digest: bytes
    password_hash: str | None  # a new password makes it void
    until: float


class _Failures(NamedTuple):
    attempts: int
    until: float


class PasswordLogin:
    """HTTP Basic (RFC 7617). Argon2 is slow on purpose, so a success is remembered for a while.

    What is remembered is a digest under a key that never leaves this process.
    """

    def __init__(self, service: Service, attempts: int) -> None:
        self._service = service
        self._attempts = attempts
        self._key = secrets.token_bytes(32)
        self._successes: dict[str, _Success] = {}
        # By address as well as name, so that a stranger cannot lock a rescue centre out.
        self._failures: OrderedDict[tuple[str, str], _Failures] = OrderedDict()
        self._checking = DeferredLock()

    async def identify(self, request: Request, *, required: bool) -> User | None:
        if not required:
            return None
        return await self.verify(*_credentials(request), request.connection.peer)

    async def verify(self, name: str, password: str, peer: str) -> User:
        """Also for a form, so that one lock-out covers every way of guessing. Raises a Refusal."""
        name = name[: _MAX_NAME + 1]  # still nobody's, if it was too long
        if user := await self._recall(name, password, peer):
            return user
        if len(self._checking.waiting) >= _MAX_WAITING:
            self._count_failure(name, peer)  # for it has learned that `_recall` said no
            raise Unavailable("too many logins are waiting")
        async with self._checking:
            # Of a burst with one password, only the first has to be checked.
            return await self._recall(name, password, peer) or await self._check(
                name, password, peer
            )

    async def _recall(self, name: str, password: str, peer: str) -> User | None:
        user = (await self._service.read(accounts.current_directory)).all(User).get(name)
        self._refuse_if_locked_out(name, peer)
        success = self._successes.get(name)
        if user is None or success is None or success.until < self._now:
            return None
        same = hmac.compare_digest(success.digest, self._digest(password))
        return user if same and success.password_hash == user.password_hash else None

    async def _check(self, name: str, password: str, peer: str) -> User:
        if (user := await self._service.user_by_password(name, password, peer)) is None:
            self._count_failure(name, peer)
            raise Refusal(401, "wrong user name or password", _CHALLENGE)
        self._failures.pop((name, peer), None)
        until = self._now + _REMEMBER_SECONDS
        self._successes[name] = _Success(self._digest(password), user.password_hash, until)
        return user

    def _count_failure(self, name: str, peer: str) -> None:
        earlier = self._failures.pop((name, peer), _Failures(0, 0))
        self._failures[name, peer] = _Failures(earlier.attempts + 1, self._now + _LOCKOUT_SECONDS)

    def _refuse_if_locked_out(self, name: str, peer: str) -> None:
        """SWIM-TIYP-0069."""
        while self._failures and next(iter(self._failures.values())).until <= self._now:
            self._failures.popitem(last=False)
        failures = self._failures.get((name, peer))
        if failures and failures.attempts >= self._attempts:
            wait = str(int(failures.until - self._now) + 1)
            raise Refusal(429, f"too many failed logins; wait {wait} s", {"Retry-After": wait})

    def _digest(self, password: str) -> bytes:
        return hmac.digest(self._key, password.encode(), "sha256")

    @property
    def _now(self) -> float:
        return float(self._service.reactor.seconds())


def _credentials(request: Request) -> tuple[str, str]:
    scheme, _, token = (request.header("Authorization") or "").partition(" ")
    try:
        pair = b64decode(token.strip(), validate=True) if scheme.lower() == "basic" else b""
    except ValueError:
        pair = b""
    try:
        name, colon, password = pair.decode().partition(":")
    except UnicodeError:  # as older clients still send it
        name, colon, password = pair.decode("latin-1").partition(":")
    if not colon or len(name) > _MAX_NAME:
        raise Refusal(401, "give your user name and password by HTTP Basic", _CHALLENGE)
    return name, password
