"""Invented flights, as values: nothing here reads a clock or sends anything.

flight = Flight(script=SCRIPTS["polar"], number=1, contributor="042")
for after, report in timetable([flight], utc_now(), speed=60):
    ...
"""

from profiles.flights.motion import Leg, Point, State
from profiles.flights.reporting import (
    ACTIVATED,
    AIRCRAFT_NUMBERS,
    CANCELLED,
    CODES,
    CONTRIBUTOR,
    OPERATOR,
    Flight,
    fly_on,
)
from profiles.flights.scripts import (
    RANDOM,
    RANDOM_ABOUT,
    SCRIPTS,
    Script,
    random_script,
    script_named,
)
from profiles.flights.sky import MID_ATLANTIC, before_a_boundary, invented_firs, points_inside
from profiles.flights.timetable import Cue, timetable

__all__ = [
    "ACTIVATED",
    "AIRCRAFT_NUMBERS",
    "CANCELLED",
    "CODES",
    "CONTRIBUTOR",
    "MID_ATLANTIC",
    "OPERATOR",
    "RANDOM",
    "RANDOM_ABOUT",
    "SCRIPTS",
    "Cue",
    "Flight",
    "Leg",
    "Point",
    "Script",
    "State",
    "before_a_boundary",
    "fly_on",
    "invented_firs",
    "points_inside",
    "random_script",
    "script_named",
    "timetable",
]
