"""The labelled facts of a distress event, most important first."""

from collections.abc import Iterable, Iterator, Sequence

from core.reports import Report
from core.verdicts import Flag
from core.views import AircraftView, EventView, PositionView, Status
from schemas.wording.figures import as_given, degrees_and_minutes, full_time, in_feet
from schemas.wording.layout import Fact, clipped

NAME_LENGTH = 23  # the longest proper identifier is a second-generation Hex ID
_TEXT_LENGTH = 80
_LISTED = 6

# The gravest first.
CAUTIONS = {
    Flag.IMPLAUSIBLE_JUMP: "position is implausibly far from the others of this flight",
    Flag.IDENTITY_CONFLICT: "the identifiers disagree; it may be another aircraft",
    Flag.LATE: "position was already old when it reached us",
    Flag.FUTURE_TIME: "time of position is in the future; a clock is wrong",
    Flag.UNDECODABLE_BEACON: "the beacon's Hex ID cannot be decoded",
    Flag.NO_ALTITUDE_SOURCE: "not known whether the altitude is barometric or GNSS",
    Flag.UNREAD_DATA: "part of the report could not be read",
    Flag.POSSIBLE_DUPLICATE: "this position was reported more than once",
}
_STATUSES = {
    Status.ACTIVE: "active",
    Status.ENDED: "no recent position, and no cancellation",
    Status.CANCELLED: "cancelled",
}
_NORTHS = {"TRUE_NORTH": " true", "MAGNETIC_NORTH": " magnetic", None: ""}
_SOURCES = {"BAROMETRIC": " barometric", "GNSS": " GNSS", None: ""}


def event_facts(event: EventView, position: PositionView) -> Iterator[Fact]:
    report = position.report
    yield Fact("Aircraft", ", ".join(names(event.aircraft)[:4]) or "not identified", essential=True)
    yield Fact("Operator", _operator(event))
    yield Fact("Position", degrees_and_minutes(report.lat, report.lon), essential=True)
    yield Fact("Time at position", full_time(report.time), essential=True)
    yield Fact("Altitude", _altitude(report))
    yield Fact("FIR", listed(position.firs) or "none known at this position")
    yield Fact("Activation", _activation(position))
    doubts = flags_of(event, position)
    yield from (
        Fact("Caution", text, warning=True) for flag, text in CAUTIONS.items() if flag in doubts
    )
    optional = {
        "Other areas within 80 NM": listed(
            [area for area in position.near_areas if area not in position.firs]
        ),
        "Movement": ", ".join(_movement(report)),
        "Position accuracy": as_given(report.accuracy) if report.accuracy else "",
        "Beacon Hex ID": listed(event.aircraft.hex_ids, 2),
        "Other contact": clipped(report.other_communication or "", _TEXT_LENGTH),
        "Validation": _validation(event),
        "Status": _STATUSES[event.status],
        "Positions": f"{event.position_count} since {full_time(event.first_time)}",
        "Contributor": listed(event.contributors),
        "Event": event.id,
    }
    yield from (Fact(label, value) for label, value in optional.items() if value)


def names(aircraft: AircraftView) -> list[str]:
    """Each identifier with its kind, first those by which a controller knows a flight."""
    given = {
        "call sign": aircraft.callsign,
        "registration": aircraft.registration,
        "24-bit address": aircraft.address,
        "flight": aircraft.flight_number if aircraft.flight_number != aircraft.callsign else None,
        "SELCAL": aircraft.selcal,
    }
    known = [f"{kind} {clipped(name, NAME_LENGTH)}" for kind, name in given.items() if name]
    return known or [f"beacon {clipped(name, NAME_LENGTH)}" for name in aircraft.hex_ids[:1]]


def flags_of(event: EventView, position: PositionView) -> set[Flag]:
    """A doubt about who it is concerns the whole event; the others only their own position."""
    return {*position.flags, *({Flag.IDENTITY_CONFLICT} & {*event.flags})}


def listed(items: Sequence[str], limit: int = _LISTED) -> str:
    shown = ", ".join(clipped(item, NAME_LENGTH) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"


def _operator(event: EventView) -> str:
    aircraft = event.aircraft
    text = clipped(aircraft.operator or "not known", NAME_LENGTH)
    if known := _joined(aircraft.operator_name, aircraft.operator_state):
        text += f" ({known})"
    if others := [each for each in event.operators if each != aircraft.operator]:
        text += f", also reported as {listed(others, 2)}"
    return text


def _altitude(report: Report) -> str:
    if report.altitude is None:
        return "not reported"
    given = "" if report.altitude.unit == "FT" else f" ({as_given(report.altitude)})"
    return in_feet(report.altitude) + given + _SOURCES[report.altitude_source]


def _activation(position: PositionView) -> str:
    """The raw code stays beside its meaning, which comes from a table that may be wrong."""
    report = position.report
    meaning = _joined(position.activation_meaning, report.activation_method)
    if report.activation_code is None:
        return meaning or "not reported"
    code = f"code {clipped(report.activation_code, NAME_LENGTH)}"
    if position.activation_meaning:
        return f"{meaning} ({code})"
    return f"{meaning} ({code}, meaning not known)" if meaning else f"{code}, meaning not known"


def _movement(report: Report) -> Iterable[str]:
    if report.heading:
        yield f"heading {as_given(report.heading)}{_NORTHS[report.heading_reference]}"
    if report.ground_speed:
        yield f"ground speed {as_given(report.ground_speed)}"
    if report.airspeed:
        yield f"airspeed {as_given(report.airspeed)}"


def _validation(event: EventView) -> str:
    if (validation := event.validation) is None:
        return "none yet"
    finding = "genuine" if validation.genuine else "not genuine"
    entity = clipped(validation.entity, _TEXT_LENGTH)
    return f"{finding}, says {entity} at {full_time(validation.time)}"


def _joined(*texts: str | None) -> str:
    return ", ".join(clipped(text, _TEXT_LENGTH) for text in texts if text)
