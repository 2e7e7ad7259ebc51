"""One address on someone else's broker. It dials when there is something to send."""

import ipaddress
from typing import Any

import structlog
from twisted.internet.defer import CancelledError, Deferred
from twisted.python.failure import Failure

from bindings.common.amqp.broker_settings import BrokerSettings
from bindings.common.amqp.client import PORTS, Connection, Peer, Sender, TooLarge, connect
from bindings.common.dialling import Place
from bindings.common.messenger import naming, read_password
from certs.authority import Credential
from certs.tls import client_options
from core.errors import BadInput, LadrError
from core.service import PermanentFailure, TemporaryFailure

log = structlog.get_logger()

# A rejection should mean that the message itself is wrong. But brokers also reject when they are
# full or broken, or while a permission is missing, and RabbitMQ may give no condition at all.
_PASSING = {
    None,
    "amqp:internal-error",
    "amqp:not-found",
    "amqp:resource-deleted",
    "amqp:resource-limit-exceeded",
    "amqp:resource-locked",
    "amqp:unauthorized-access",
}


class Broker:
    def __init__(self, reactor: Any, settings: BrokerSettings, key: str) -> None:
        """Raises BadInput, naming the setting under `key`."""
        self._reactor = reactor
        self._peer = _peer(settings, key)
        self._address = settings.address
        self._connection: Connection | None = None
        self._sender: Sender | None = None
        self._dialling: Deferred[None] | None = None
        self._waiting: list[Deferred[Sender]] = []

    async def deliver(self, encoded: bytes) -> None:
        """Return once the broker has accepted it, or raise as `PushChannel.send` does."""
        sender = None
        try:
            sender = await self._link()
            settlement = await sender.send(encoded)
        except TooLarge as error:
            raise PermanentFailure(f"{self._peer.place}: {error}") from None
        except LadrError as error:
            # Even a refusal may pass: when the password is put right, all that is owed must go.
            if sender is not None and sender is self._sender:
                self._hang_up()
            raise TemporaryFailure(f"{self._peer.place}: {error}") from None
        if settlement.state != "accepted":
            lasting = settlement.state == "rejected" and settlement.condition not in _PASSING
            failure = PermanentFailure if lasting else TemporaryFailure
            raise failure(f"{self._peer.place}: the message was {settlement}")

    async def close(self) -> None:
        if self._dialling is not None:
            self._dialling.cancel()
        if self._connection is not None:
            await self._connection.close()

    async def _link(self) -> Sender:
        """All who wait share one attempt, and go on in the order in which they came."""
        if self._sender is not None and self._sender.error is None and not self._waiting:
            return self._sender
        turn: Deferred[Sender] = Deferred()
        self._waiting.append(turn)
        if len(self._waiting) == 1:
            self._dialling = Deferred.fromCoroutine(self._dial()).addBoth(self._pass_on)
        return await turn

    async def _dial(self) -> Sender:
        self._hang_up()
        self._connection = await connect(self._reactor, self._peer)
        self._sender = await self._connection.sender(self._address)
        log.info("broker connected", url=str(self._peer.place), address=self._address)
        return self._sender

    def _pass_on(self, result: Sender | Failure) -> None:
        if isinstance(result, Failure):
            self._hang_up()
            if not isinstance(result.value, CancelledError):
                reason = str(result.value)
                log.warning("broker not reached", url=str(self._peer.place), reason=reason)
        waiting, self._waiting = self._waiting, []
        for turn in waiting:
            if isinstance(result, Failure):
                turn.errback(result)
            else:
                turn.callback(result)

    def _hang_up(self) -> None:
        connection, self._connection, self._sender = self._connection, None, None
        if connection is not None:
            connection.abort()


def _peer(settings: BrokerSettings, key: str) -> Peer:
    with naming(f"{key}.url"):
        place = Place.parse(settings.url, PORTS)
    with naming(f"{key}.password_file"):
        password = read_password(settings.password, settings.password_file)
    credential = tls = None
    if settings.certificate_file and settings.key_file:
        with naming(f"{key}.certificate_file and key_file"):
            credential = Credential.load(settings.certificate_file, settings.key_file)
    if place.scheme == "amqps":
        with naming(f"{key}.ca_file" if settings.ca_file else f"{key}.url"):
            tls = client_options(place.host, settings.ca_file, credential)
    elif credential or settings.ca_file:
        raise BadInput(f"{key}.url must begin with amqps:// for certificates to be of use")
    elif password and not _is_loopback(place.host):
        raise BadInput(f"{key}.url must begin with amqps://, or the password would go in clear")
    return Peer(
        place=place,
        tls=tls,
        has_certificate=credential is not None,
        username=settings.username,
        password=password or "",
        virtual_host=settings.virtual_host,
        timeout=settings.timeout_seconds,
    )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
