"""What travels on a circuit, apart from its spelling in bytes."""

from datetime import datetime, timedelta
from enum import StrEnum
from typing import Literal

from msgspec import Struct

Form = Literal["ia5", "zczc"]


class Priority(StrEnum):
    SS = "SS"  # distress
    DD = "DD"  # urgency
    FF = "FF"  # flight safety
    GG = "GG"  # weather, regularity, aeronautical information
    KK = "KK"  # administrative

    @property
    def rank(self) -> int:
        """The lowest goes first. Five indicators share three levels (4.4.1.2)."""
        return {"SS": 0, "DD": 1, "FF": 1, "GG": 2, "KK": 2}[self]


class TransmissionId(Struct, frozen=True):
    """Names one passage over one circuit, such as LCA017."""

    channel: str
    number: int
    digits: int = 3

    def __str__(self) -> str:
        return f"{self.channel}{self.number:0{self.digits}}"

    def __add__(self, steps: int) -> "TransmissionId":
        """After 999 comes 000, which stands for 1000."""
        return TransmissionId(self.channel, (self.number + steps) % 10**self.digits, self.digits)

    def __sub__(self, earlier: "TransmissionId") -> int:
        """The steps forward from `earlier` to this one."""
        return int((self.number - earlier.number) % 10**self.digits)

    @classmethod
    def parse(cls, text: str) -> "TransmissionId":
        return cls(text[:3], int(text[3:]), len(text) - 3)


class Origin(Struct, frozen=True):
    """Names a message from end to end, though two filed in one minute share it."""

    filed: str  # DDHHMM
    originator: str

    def __str__(self) -> str:
        return f"{self.filed} {self.originator}"

    @classmethod
    def at(cls, time: datetime, originator: str) -> "Origin":
        return cls(f"{time:%d%H%M}", originator)

    def day(self, now: datetime) -> datetime | None:
        """The latest day, up to today, that the filing time can mean."""
        days = (now - timedelta(days=back) for back in range(31))
        return next((day for day in days if f"{day:%d}" == self.filed[:2]), None)


class Message(Struct, frozen=True):
    priority: Priority
    addressees: tuple[str, ...]
    origin: Origin
    lines: tuple[str, ...]


class Transmission(Struct, frozen=True):
    id: TransmissionId
    message: Message | None  # None: a channel check


class Garbled(Struct, frozen=True):
    """`abandoned` was withdrawn by its sender; the other faults name the part that is damaged."""

    id: TransmissionId | None
    fault: Literal["heading", "address", "origin", "text", "ending", "abandoned"]


class LinkAck(Struct, frozen=True):
    """The next station has this transmission. A convention of some TCP links, not of Annex 10."""

    id: TransmissionId


Frame = Transmission | Garbled | LinkAck
