"""From stored events and positions to what a viewer is shown."""

from datetime import datetime, timedelta

from core.directory import Directory
from core.events import Event
from core.identity import values
from core.positions import Position
from core.reference import Operator
from core.remarks import Validation
from core.routing import Tiding
from core.views import AircraftView, EventView, Notice, PositionView, Reason, ValidationView


def position_view(directory: Directory, position: Position) -> PositionView:
    activation = directory.activation(position.report)
    return PositionView(
        id=position.id,
        report=position.report,
        received=position.received,
        flags=position.flags,
        areas=position.place.inside,
        firs=position.place.firs,
        near_areas=position.place.near,
        activation_meaning=activation.meaning if activation else None,
        cancels=position.cancels,
    )


def event_view(
    directory: Directory, event: Event, now: datetime, gap: timedelta, quarantine_count: int = 0
) -> EventView:
    summary, validation = event.summary, None
    if event.validation and isinstance(finding := event.validation.content, Validation):
        made = event.validation.made
        validation = ValidationView(finding.genuine, made.entity, made.time)
    return EventView(
        id=event.id,
        status=event.status(now, gap),
        aircraft=_aircraft_view(directory, event),
        first_time=summary.first_time,
        last_position=position_view(directory, summary.last),
        position_count=summary.count,
        flags=summary.flags,
        areas=summary.inside,
        near_areas=summary.near,
        operators=tuple(sorted(values(summary.names, "operator"))),
        contributors=tuple(sorted(event.parts)),
        validation=validation,
        quarantine_count=quarantine_count,
    )


def notice_of(
    tiding: Tiding,
    recipient: str,
    event: EventView,
    now: datetime,
    position: PositionView | None = None,
) -> Notice:
    return Notice(
        id=tiding.notice_id(recipient),
        reason=tiding.reason,
        time=now,
        event=event,
        position=position,
        fir=tiding.covers[0] if tiding.reason is Reason.FIR_ENTRY else None,
        resumes=tiding.resumes,
    )


def _aircraft_view(directory: Directory, event: Event) -> AircraftView:
    best = dict(name.split(":", 1) for name in event.names)
    operator = directory.all(Operator).get(best.get("operator", ""))
    return AircraftView(
        address=best.get("address"),
        registration=best.get("registration"),
        hex_ids=tuple(sorted(values(event.summary.names, "hex_id"))),
        callsign=best.get("callsign"),
        flight_number=best.get("flight_number"),
        selcal=best.get("selcal"),
        operator=best.get("operator"),
        operator_name=operator.name if operator else None,
        operator_state=operator.state if operator else None,
    )
