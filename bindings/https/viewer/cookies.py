"""The login that a browser carries in a cookie. It opens the pages, and the API beside them."""

import hmac
from contextlib import suppress
from datetime import timedelta
from urllib.parse import parse_qs

from werkzeug.http import dump_cookie, parse_cookie

from bindings.https import Settings
from bindings.https.connections import Request
from bindings.https.logins import PasswordLogin
from bindings.https.replies import Refusal
from core.accounts import User
from core.errors import Forbidden, Unavailable
from core.operations import logins
from core.service import Service

_EXTEND_AFTER = timedelta(minutes=10)
_OWN_CHALLENGE = {"WWW-Authenticate": 'Cookie realm="LADR"'}


class WebLogins:
    """Who is asking on the web port: the holder of a cookie, or else of a password."""

    def __init__(self, service: Service, settings: Settings) -> None:
        self.passwords = PasswordLogin(service, settings.login_attempts)
        self._service = service
        self._lasting = timedelta(hours=settings.login_hours)
        # Ports do not keep cookies apart, and one host may run several sites.
        self._cookie = f"__Host-ladr-{service.site.name}-{service.site.profile}"

    async def identify(self, request: Request, *, required: bool) -> User | None:
        """Where none is required, only a cookie names a user."""
        user = await self.holder(request)
        if user and (request.method in (b"GET", b"HEAD") or self._has_csrf_token(request)):
            return user
        if not required:
            return None
        if not request.header("Authorization"):
            if user:
                raise Forbidden("with a login cookie, send the page's token as X-CSRF-Token")
            if request.header("X-CSRF-Token"):
                # A challenge for Basic would make the browser ask for a password over the map.
                raise Refusal(401, "your login has ended; log in again", _OWN_CHALLENGE)
        return await self.passwords.identify(request, required=True)

    async def holder(self, request: Request) -> User | None:
        """Use keeps a login alive, so that the screen of a watch never goes blank."""
        token, service = self._token(request), self._service
        if not token or (login := await service.read(logins.find_login, token)) is None:
            return None
        if login.expires - service.clock() < self._lasting - _EXTEND_AFTER and not service.trouble:
            with suppress(Unavailable):
                await service.write(logins.extend_login, token, self._lasting)
        return login.user

    async def start(self, request: Request, user: User) -> dict[str, str]:
        """Log in a user who has proved who they are. Returns the headers for the reply."""
        await self.end(request)
        peer = request.connection.peer
        token = await self._service.write(logins.start_login, user, self._lasting, peer)
        return self._set_cookie(token, None)

    async def end(self, request: Request) -> dict[str, str]:
        if token := self._token(request):
            await self._service.write(logins.end_login, token)
        return self._set_cookie("", 0)

    def csrf_token(self, request: Request) -> str:
        """Only a page that was given to the cookie's holder can know it."""
        return hmac.digest(self._token(request).encode(), b"csrf", "sha256").hex()

    def _has_csrf_token(self, request: Request) -> bool:
        given = request.header("X-CSRF-Token")
        if given is None:
            given = parse_qs(request.body.decode("latin-1")).get("csrf", [""])[0]
        return hmac.compare_digest(given.encode(), self.csrf_token(request).encode())

    def _token(self, request: Request) -> str:
        return parse_cookie(request.header("Cookie")).get(self._cookie, "")

    def _set_cookie(self, token: str, max_age: int | None) -> dict[str, str]:
        # Lax, not Strict: the link in a notification must open the event at once.
        cookie = dump_cookie(
            self._cookie, token, max_age, secure=True, httponly=True, samesite="Lax"
        )
        return {"Set-Cookie": cookie}
