"""Knowing that contributors are there (LADR Functional Specification, DI-M-130 and DI-M-140)."""

from datetime import datetime

from msgspec import Struct

USUAL_SECONDS = 300
MAX_SECONDS = 7 * 24 * 3600


class HeartbeatLimit(Struct, frozen=True, tag="heartbeat-limit"):
    """How long one contributor may be silent, in place of the usual time."""

    entity: str
    seconds: int  # 0: it is not watched

    @property
    def key(self) -> str:
        return self.entity


class Silence(Struct, frozen=True, tag="silence"):
    """The administrator has been told. As a setting it is known to every node and both sites."""

    entity: str
    last_heard: datetime | None

    @property
    def key(self) -> str:
        return self.entity
