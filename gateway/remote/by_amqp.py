"""Uploading over AMQP: many at once on one link, each verdict matched by its correlation-id."""

from itertools import count

from proton import Message
from twisted.internet.defer import Deferred, DeferredLock

from bindings.common.amqp.client import Connection, Peer, Receiver, Sender, Settlement, connect
from bindings.common.amqp.messages import document_message
from bindings.common.dialling import Place, within
from core.errors import LadrError, Unavailable
from core.verdicts import Verdict
from gateway.remote.routes import Caller, form_of, read_verdict

_UPLOADS = "ladr.uploads"
_REPLY_CREDIT = 1000


def body_of(message: Message) -> bytes:
    body = message.body
    return body if isinstance(body, bytes) else str(body).encode()


class AmqpRoute:
    def __init__(self, caller: Caller, place: Place) -> None:
        self.place = place
        self._caller = caller
        self._peer = caller.peer(place)
        self._line: _Line | None = None
        self._dialling = DeferredLock()

    async def connect(self) -> None:
        await self._ready()

    async def upload(self, payload: bytes) -> Verdict:
        return await (await self._ready()).upload(payload)

    async def amqp_peer(self) -> Peer:
        return self._peer

    async def close(self) -> None:
        if self._line is not None:
            await self._line.connection.close()

    async def _ready(self) -> "_Line":
        if self._line is not None and self._line.works and not self._dialling.locked:
            return self._line
        behind_another = self._dialling.locked
        async with self._dialling:
            if self._line is not None and self._line.works:
                return self._line
            if behind_another:  # or a thousand uploads would each wait out their own time-out
                raise Unavailable("the server could not be reached")
            if self._line is not None:
                self._line.connection.abort()
            self._line = _Line(self._caller, await connect(self._caller.reactor, self._peer))
            return self._line


class _Line:
    """One connection. Its links open at the first upload, which not every user may make."""

    def __init__(self, caller: Caller, connection: Connection) -> None:
        self.connection = connection
        self._caller = caller
        self._links: tuple[Sender, Receiver] | None = None
        self._attaching = DeferredLock()
        self._numbers = count(1)
        self._awaited: dict[object, Deferred[bytes | LadrError]] = {}

    @property
    def works(self) -> bool:
        return self.connection.error is None and not any(x.error for x in self._links or ())

    async def upload(self, payload: bytes) -> Verdict:
        sender, replies = await self._attached()
        message = document_message(payload, form_of(payload))
        message.id = key = f"upload-{next(self._numbers)}"
        message.reply_to = replies.address
        message.durable = True
        reply: Deferred[bytes | LadrError] = Deferred()
        self._awaited[key] = reply
        try:
            settlement = await self._send(sender, message)
            if settlement.state in ("released", "modified"):
                raise Unavailable("the gateway cannot store it at present, and says to retry")
            answer = await within(
                self._caller.reactor, self._caller.timeout, reply, f"{settlement}, but no verdict"
            )
        finally:
            self._awaited.pop(key, None)
        if isinstance(answer, LadrError):
            raise Unavailable(f"{settlement}, but no verdict came: {answer}")
        return read_verdict(answer)

    async def _send(self, sender: Sender, message: Message) -> Settlement:
        try:
            return await sender.send(message.encode())
        except Unavailable:
            self.connection.abort()  # it may be dead without our knowing
            raise

    async def _attached(self) -> tuple[Sender, Receiver]:
        if self._links is not None and not self._attaching.locked:
            return self._links
        async with self._attaching:
            if self._links is None:
                try:
                    sender = await self.connection.sender(_UPLOADS)
                    replies = await self.connection.receiver(None, self._hear, credit=_REPLY_CREDIT)
                except Unavailable:
                    self.connection.abort()
                    raise
                self._links = sender, replies
                Deferred.fromCoroutine(replies.ended()).addCallback(self._give_up)
            return self._links

    def _hear(self, message: Message) -> None:
        reply = self._awaited.pop(message.correlation_id, None)
        if reply is not None:
            reply.callback(body_of(message))

    def _give_up(self, error: LadrError) -> None:
        while self._awaited:
            self._awaited.popitem()[1].callback(error)
