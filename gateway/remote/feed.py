"""Messages from one address, for as long as it is wanted, across lost connections."""

from collections.abc import Callable

from proton import Message
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.task import deferLater

from bindings.common.amqp.client import Connection, Receiver, connect
from bindings.common.dialling import Place
from core.errors import Unavailable
from core.subscriptions import QUEUE_PREFIX
from gateway.remote.by_amqp import body_of
from gateway.remote.routes import Caller, Route, Routes, Say

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 5.0


class Feed:
    """`finished` fires at the limit or on `close`. It fails with what `take` raised, or with
    Refused when no site will have us back.
    """

    place: Place  # where it listens, or last did
    finished: Deferred[None]

    def __init__(
        self,
        caller: Caller,
        routes: Routes,
        say: Say,
        address: str,
        take: Callable[[bytes], None],
        limit: int | None,
    ) -> None:
        self._reactor = caller.reactor
        self._routes = routes
        self._say = say
        self._address = address
        self._take = take
        self._left = limit
        self._connection: Connection | None = None

    async def start(self) -> None:
        receiver = await self._routes.attempt(self._attach)
        self.finished = Deferred.fromCoroutine(self._follow(receiver))

    async def close(self) -> None:
        self.finished.cancel()
        if self._connection is not None:
            await self._connection.close()

    async def _attach(self, route: Route) -> Receiver:
        peer = await route.amqp_peer()
        self._connection = connection = await connect(self._reactor, peer)
        self.place = peer.place
        try:
            return await connection.receiver(self._address, self._hear, limit=self._left)
        except BaseException:
            await connection.close()
            raise

    def _hear(self, message: Message) -> None:
        self._take(body_of(message))
        if self._left is not None:
            self._left -= 1

    async def _follow(self, receiver: Receiver) -> None:
        try:
            while True:
                error = await receiver.ended()
                if self._connection is not None:
                    await self._connection.close()
                if receiver.crash is not None:
                    receiver.crash.raiseException()
                if self._left == 0:
                    return
                self._say(f"{self.place}: {error}; reconnecting")
                receiver = await self._reattach()
        except CancelledError:
            return

    async def _reattach(self) -> Receiver:
        pause = _FIRST_PAUSE_SECONDS
        while True:
            await deferLater(self._reactor, pause)
            try:
                receiver = await self._routes.attempt(self._attach)
            except Unavailable:
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            else:
                kept = self._address.startswith(QUEUE_PREFIX)
                gap = "" if kept else "; a live topic does not repeat what it sent meanwhile"
                self._say(f"listening again at {self.place}{gap}")
                return receiver
