"""The listener, and what all of its connections share."""

from twisted.internet.error import CannotListenError
from twisted.internet.protocol import Factory, Protocol

from bindings.amqp import Settings
from bindings.common.plugin import Context
from certs.tls import server_options
from core.errors import BadInput


class Server:
    def __init__(self, context: Context, settings: Settings) -> None:
        self.context = context
        self.settings = settings

    async def start(self) -> None:
        context, settings = self.context, self.settings
        tls = server_options(context.credential, context.ca_file, "optional")
        try:
            self._port = context.reactor.listenSSL(
                settings.port, Factory.forProtocol(Protocol), tls, interface=settings.listen
            )
        except CannotListenError as error:
            raise BadInput(f"amqp.port: {error}") from None
        context.urls["amqp"] = f"amqps://{context.host}:{settings.port}"

    async def drain(self) -> None:
        await self._port.stopListening()

    async def stop(self) -> None:
        """Nothing is open."""
