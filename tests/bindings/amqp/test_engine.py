"""What the engine keeps hold of."""

import weakref

from twisted.internet.task import Clock
from twisted.internet.testing import StringTransport

from bindings.common.amqp.engine import Engine, Handler


def test_a_lost_connection_is_freed_while_its_engine_lives_on():
    clock = Clock()
    engine = Engine(clock, StringTransport(), Handler(), idle_timeout=1)
    engine.connection.open()
    engine.touch()
    clock.advance(0)
    held = [weakref.ref(engine.connection), weakref.ref(engine.transport)]

    engine.lost()
    engine.feed(b"late")
    engine.touch()
    engine.close()

    assert [each() for each in held] == [None, None]
    assert clock.getDelayedCalls() == []
