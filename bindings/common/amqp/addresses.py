"""The fixed addresses of the AMQP server."""

from core.views import Topic

UPLOADS, RESPONSES, HEARTBEATS = "ladr.uploads", "ladr.responses", "ladr.heartbeats"


def topic_address(topic: Topic) -> str:
    return f"ladr.{topic}"
