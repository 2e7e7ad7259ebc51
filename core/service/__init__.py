"""The core as bindings see it: the store's operations, off the reactor, and their results."""

from core.service.channels import Channel, PermanentFailure, PushChannel, TemporaryFailure
from core.service.duties import Duty
from core.service.queues import Queue
from core.service.service import Service

__all__ = [
    "Channel",
    "Duty",
    "PermanentFailure",
    "PushChannel",
    "Queue",
    "Service",
    "TemporaryFailure",
]
