"""An invented sky and an invented flight, for showing and testing a gateway."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import shapely
from msgspec.structs import replace

from core.areas.atlas import Atlas
from core.areas.geodesy import WGS84
from core.areas.model import Area
from core.areas.outlines import to_outline
from core.ids import new_id
from core.reference import ActivationCode, CodeTable, Operator
from core.reports import Identifiers, Measure, Report

Point = tuple[float, float]  # latitude, longitude

CONTRIBUTOR = "001"
OPERATOR = Operator("XLA", name="Example Air", telephony="EXAMPLE")
CODES = CodeTable(
    CONTRIBUTOR,
    {
        "100001": ActivationCode("Triggered automatically by an unusual attitude"),
        "300000": ActivationCode("Cancelled by the crew", cancels=True),
    },
)

_KNOTS = 450
_METRES_A_MINUTE = _KNOTS * 1852 / 60
_MINUTES_EACH_SIDE = 4
_SEARCH_MINUTES = 240
_MID_ATLANTIC = 52.0, -31.0
_FEET_A_MINUTE = 2500
_LEVEL_FEET = 10_000
_CIRCLING_KNOTS = 280
_TURN_DEGREES_A_SECOND = 1 / 3  # a circle of 13 NM radius, in 18 minutes


def invented_firs() -> list[Area]:
    """Three side by side over the North Atlantic, under indicators that no State has."""
    strips = {"ZZZW": ("West", -42), "ZZZC": ("Central", -30), "ZZZE": ("East", -18)}
    return [
        Area(id=key, name=f"Example {name}", outline=to_outline(shapely.box(w, 45, w + 12, 60)))
        for key, (name, w) in strips.items()
    ]


def route_across_a_boundary(areas: Iterable[Area], time: datetime) -> list[Point]:
    """A point a minute, eastwards. Where no two FIRs meet, it stays within one area."""
    areas = list(areas)
    atlas = Atlas(areas)
    inner = (shapely.from_wkb(a.outline).representative_point() for a in areas if a.outline)
    starts = [_MID_ATLANTIC, *((point.y, point.x) for point in inner)]
    for start in starts:
        route = _eastwards(start, _SEARCH_MINUTES)
        firs = [set(atlas.locate(*point, time).firs) for point in route]
        for minute in range(_MINUTES_EACH_SIDE, _SEARCH_MINUTES - _MINUTES_EACH_SIDE):
            first = minute - _MINUTES_EACH_SIDE
            if firs[first] and firs[minute] - firs[first]:
                return route[first : minute + _MINUTES_EACH_SIDE]
    return _eastwards(starts[-1], 2 * _MINUTES_EACH_SIDE)


def distress_flight(route: list[Point], number: int, end: datetime) -> list[Report]:
    """A descent that reaches the route's last point at `end`. Each number is another aircraft."""
    aircraft = Identifiers(
        operator=OPERATOR.designator,
        address=f"{0xF10000 + number:06X}",
        registrations=(f"ZZ{number:03}",),
        callsign=f"{OPERATOR.designator}{100 + number}",
    )
    start = end.replace(microsecond=0) - timedelta(minutes=len(route) - 1)
    return [
        Report(
            message_id=new_id(),
            contributor=CONTRIBUTOR,
            time=start + timedelta(minutes=minute),
            sent=end,
            lat=lat,
            lon=lon,
            aircraft=aircraft,
            adt_type="Example tracker",
            adt_version="001",
            activation_code="100001",
            altitude=Measure(max(37000 - _FEET_A_MINUTE * minute, 0), "FT"),
            altitude_source="BAROMETRIC",
            accuracy=Measure(0.2, "NM"),
            ground_speed=Measure(_KNOTS, "KT"),
            heading=Measure(90, "DEG"),
            heading_reference="TRUE_NORTH",
        )
        for minute, (lat, lon) in enumerate(route)
    ]


def fly_on(last: Report, now: datetime) -> Report:
    """The next report of a `distress_flight`: it slows, levels off, and circles to the left."""
    if last.altitude is None or last.ground_speed is None or last.heading is None:
        raise ValueError("the report does not say how the aircraft moves")
    time = now.replace(microsecond=0)
    seconds = (time - last.time).total_seconds()
    knots = max(last.ground_speed.value - seconds, _CIRCLING_KNOTS)
    feet = max(last.altitude.value - _FEET_A_MINUTE * seconds / 60, _LEVEL_FEET)
    turn = _TURN_DEGREES_A_SECOND * seconds
    metres = knots * 1852 * seconds / 3600
    lon, lat, _ = WGS84.fwd(last.lon, last.lat, last.heading.value - turn / 2, metres)
    return replace(
        last,
        message_id=new_id(),
        time=time,
        sent=now,
        lat=round(lat, 5),
        lon=round(lon, 5),
        altitude=Measure(round(feet), "FT"),
        ground_speed=Measure(round(knots), "KT"),
        heading=Measure(round(last.heading.value - turn) % 360, "DEG"),
    )


def _eastwards(start: Point, minutes: int) -> list[Point]:
    route = [start]
    while len(route) < minutes:
        lon, lat, _ = WGS84.fwd(route[-1][1], route[-1][0], 90, _METRES_A_MINUTE)
        route.append((lat, lon))
    return [(round(lat, 4), round(lon, 4)) for lat, lon in route]
