"""Events, positions and notices as one viewer may see them. Codecs and bindings render these."""

from datetime import datetime
from enum import StrEnum

from msgspec import Struct

from core.reports import Report
from core.verdicts import Flag

FEEDBACK = "feedback"  # the kind of alert that a user writes


class Status(StrEnum):
    ACTIVE = "active"
    ENDED = "ended"
    CANCELLED = "cancelled"


class Topic(StrEnum):
    NOTIFICATIONS = "notifications"
    POSITIONS = "positions"
    ALERTS = "alerts"


class Reason(StrEnum):
    NEW_EVENT = "new-event"
    FIR_ENTRY = "fir-entry"
    CANCELLED = "cancelled"
    VALIDATED = "validated"
    POSITION = "position"
    TEST = "test"
    ALERT = "alert"


class PositionView(Struct, frozen=True, kw_only=True):
    id: str
    report: Report
    received: datetime
    flags: tuple[Flag, ...] = ()
    areas: tuple[str, ...] = ()  # those it is inside
    firs: tuple[str, ...] = ()  # the flight information regions among `areas`
    near_areas: tuple[str, ...] = ()  # `areas`, and those within 80 NM
    activation_meaning: str | None = None
    cancels: bool = False


class AircraftView(Struct, frozen=True, kw_only=True):
    """The best name for each identifier: annotated, else given, else decoded from a beacon."""

    address: str | None = None
    registration: str | None = None
    hex_ids: tuple[str, ...] = ()
    callsign: str | None = None
    flight_number: str | None = None
    selcal: str | None = None
    operator: str | None = None
    operator_name: str | None = None
    operator_state: str | None = None


class ValidationView(Struct, frozen=True):
    genuine: bool
    entity: str
    time: datetime


class EventView(Struct, frozen=True, kw_only=True):
    id: str
    status: Status
    aircraft: AircraftView
    first_time: datetime
    last_position: PositionView
    position_count: int
    flags: tuple[Flag, ...] = ()
    areas: tuple[str, ...] = ()
    near_areas: tuple[str, ...] = ()
    operators: tuple[str, ...] = ()  # more than one where contributors disagree
    contributors: tuple[str, ...] = ()
    validation: ValidationView | None = None
    quarantine_count: int = 0


class AlertLine(Struct, frozen=True):
    """All alerts of one kind in a digest."""

    kind: str
    count: int
    first: datetime
    last: datetime
    examples: tuple[str, ...]


class Meanwhile(Struct, frozen=True):
    """How things stand when a notice leaves its queue, where that differs from what it says."""

    status: Status
    later_event: str | None = None  # the aircraft's, begun after this one was cancelled


class Notice(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One message to one recipient. `id` and `time` are the same on every retry."""

    id: str
    reason: Reason
    time: datetime
    event: EventView | None = None  # None for `test` and `alert`
    position: PositionView | None = None  # for `position`: the new one, not always the last
    fir: str | None = None  # for `fir-entry`
    alerts: tuple[AlertLine, ...] = ()  # for `alert`
    resumes: bool = False  # for `new-event`: a cancellation that was told no longer stands
    meanwhile: Meanwhile | None = None
