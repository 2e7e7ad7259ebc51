"""An AMQP 1.0 client on Twisted's reactor.

Every wait is bounded. What may pass raises Unavailable, and what will not raises Refused; neither
names the server, which the caller knows by a better name.
"""

from bindings.common.amqp.client.connection import Connection, connect
from bindings.common.amqp.client.links import Receiver, Sender, Settlement, TooLarge
from bindings.common.amqp.client.peer import PORTS, Peer

__all__ = ["PORTS", "Connection", "Peer", "Receiver", "Sender", "Settlement", "TooLarge", "connect"]
