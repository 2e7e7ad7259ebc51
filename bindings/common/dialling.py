"""Reaching a server, and saying in plain words why that failed."""

from collections.abc import Coroutine, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar
from urllib.parse import urlsplit

from OpenSSL import SSL
from service_identity import VerificationError
from twisted.internet import error as net
from twisted.internet.defer import Deferred
from twisted.internet.endpoints import HostnameEndpoint, wrapClientTLS
from twisted.internet.interfaces import IOpenSSLClientConnectionCreator, IStreamClientEndpoint

from core.errors import BadInput, LadrError, Unavailable

R = TypeVar("R")

_WRONG_NAME = "the server's certificate is for another host name"
_NOT_TRUSTED = "the server's certificate is out of date, or not from the authority that we trust"
# By a part of OpenSSL's reason. An alert is the server's word on our own certificate.
_TLS_REASONS = {
    "certificate verify failed": f"{_NOT_TRUSTED}, or for another host name",
    "alert unknown ca": "the server does not trust the authority of our certificate",
    "alert decrypt error": "the server does not trust the authority of our certificate",
    "alert certificate expired": "the server says that our certificate has expired",
    "alert certificate required": "the server demands a client certificate",
    "certificate": "the server does not accept our certificate",
    "wrong version number": "the server does not speak TLS on that port",
}


class Refused(LadrError):
    """The server answered, and will give the same answer until someone changes a setting."""


@dataclass(frozen=True, slots=True)
class Place:
    """Where a server listens."""

    scheme: str
    host: str
    port: int

    @classmethod
    def parse(cls, url: str, default_ports: Mapping[str, int]) -> Self:
        """`default_ports` has the schemes that are allowed. Raises BadInput."""
        if "@" in url:  # said without quoting it, since it may hold a password
            raise BadInput("a URL may not hold a user name or password")
        forms = " or ".join(f"{scheme}://HOST[:PORT]" for scheme in default_ports)
        wrong = BadInput(f"{url!r} is not of the form {forms}")
        try:
            parts = urlsplit(url.strip())
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError:
            raise wrong from None
        rest = parts.path.strip("/") + parts.query + parts.fragment
        if parts.scheme not in default_ports or not host or " " in host or port == 0 or rest:
            raise wrong
        return cls(parts.scheme, host, port or default_ports[parts.scheme])

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"

    def endpoint(
        self, reactor: Any, tls: IOpenSSLClientConnectionCreator | None
    ) -> IStreamClientEndpoint:
        plain = HostnameEndpoint(reactor, self.host, self.port)
        return plain if tls is None else wrapClientTLS(tls, plain, reactor)


async def within(
    reactor: Any, seconds: float, work: Deferred[R] | Coroutine[Any, Any, R], complaint: str
) -> R:
    """Cancel `work` after `seconds`, and then raise Unavailable with the `complaint`."""

    def give_up(*_: object) -> R:
        raise Unavailable(f"{complaint} within {seconds:g} s")

    waiting = work if isinstance(work, Deferred) else Deferred.fromCoroutine(work)
    result: R = await waiting.addTimeout(seconds, reactor, give_up)
    return result


def explain(error: BaseException | None) -> LadrError:
    """For a connection that could not be made, or has ended."""
    match error:
        case LadrError():
            return error
        case VerificationError():
            return Refused(_WRONG_NAME)
        case SSL.Error(args=([*_, (_, _, str(reason))],)):
            known = (words for part, words in _TLS_REASONS.items() if part in reason)
            if words := next(known, None):
                return Refused(words)
            return Unavailable(f"TLS failed: {reason}")
        case net.ConnectionRefusedError():
            return Unavailable("the connection was refused")
        case net.DNSLookupError():
            return Unavailable("the host name is unknown")
        case net.ConnectError() | OSError():
            return Unavailable(f"cannot connect: {str(error).rstrip('.')}")
    return Unavailable("the connection was lost")


def quoted(text: object) -> str:
    """A server's words, as one printable line of bounded length."""
    return "".join(c if c.isprintable() else " " for c in str(text)[:500]).strip()
