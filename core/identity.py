"""From the identifiers in a message to the keys that tie positions together."""

import re
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

from core.beacons import Beacon, decode
from core.reports import Identifiers

_NO_ADDRESS = {"000000", "FFFFFF"}
_NO_BEACON = {f"beacon:{digit * 15}" for digit in "0F"}
_NO_OPERATOR = {None, "ZGA", "ZZZ"}  # fillers of C/S T.001 A3.3.8.3 and ICAO Doc 4444
_SINGULAR = ("address", "registration", "operator")  # an aircraft has one of each


@dataclass(frozen=True, slots=True)
class Keys:
    strong: frozenset[str] = frozenset()
    weak: frozenset[str] = frozenset()

    def __or__(self, other: "Keys") -> "Keys":
        return Keys(self.strong | other.strong, self.weak | other.weak)

    def __iter__(self) -> Iterator[str]:
        return chain(self.strong, self.weak)


@dataclass(frozen=True, slots=True)
class Identity:
    keys: Keys
    operator: str | None
    names: dict[str, bool]  # "field:value" -> given outright, rather than decoded
    conflicting: bool
    undecodable: bool


def normalise(identifier: str) -> str:
    """An identifier as people write it, in the form that messages carry."""
    return re.sub(r"[\s-]", "", identifier).upper()


@lru_cache(maxsize=4096)
def identify(given: Identifiers) -> Identity:
    beacons = [decode(hex_id) for hex_id in given.hex_ids]
    stated = set(_stated_names(given))
    decoded = {name for beacon in beacons if beacon.decodable for name in _decoded_names(beacon)}
    conflicting = disagree(stated, decoded) or any(
        len(values(decoded, field)) > 1 for field in _SINGULAR
    )

    # A beacon's operator fills a gap, but does not open the event to a second airline.
    operator = given.operator
    if operator in _NO_OPERATOR:
        operator = min(values(decoded, "operator"), default=operator)
    names = {name: False for name in decoded if not name.startswith("operator:")}
    names |= dict.fromkeys(stated, True)
    if operator:
        names[f"operator:{operator}"] = operator == given.operator

    strong = {name for name in names if name.startswith(("address:", "registration:"))}
    # C/S T.018 3.6: the first 15 characters of 23 are themselves unique.
    strong |= {f"beacon:{hex_id[:15]}" for hex_id in given.hex_ids}
    strong |= {
        f"beacon:{beacon.hex_id_with_default_position}"
        for beacon in beacons
        if beacon.hex_id_with_default_position
    }
    strong = strong - _NO_BEACON or strong  # a filler must not join two aircraft that have names
    weak = {
        f"{name}/{operator or ''}"
        for name in names
        if name.startswith(("callsign:", "flight_number:", "selcal:"))
    }
    return Identity(
        Keys(frozenset(strong), frozenset(weak)),
        operator,
        names,
        conflicting,
        undecodable=not all(beacon.decodable for beacon in beacons),
    )


def names_an_aircraft(given: Identifiers) -> bool:
    return given != Identifiers(operator=given.operator)


def values(names: Iterable[str], field: str) -> set[str]:
    prefix = f"{field}:"
    return {name[len(prefix) :] for name in names if name.startswith(prefix)}


def disagree(ours: Set[str], theirs: Set[str]) -> bool:
    """Both sides give an address, a registration or an operator, and have none in common."""
    if ours <= theirs:
        return False
    for field in _SINGULAR:
        left, right = values(ours, field) - _NO_OPERATOR, values(theirs, field) - _NO_OPERATOR
        if left and right and left.isdisjoint(right):
            return True
    return False


def _stated_names(given: Identifiers) -> Iterator[str]:
    if given.address and given.address not in _NO_ADDRESS:
        yield f"address:{given.address}"
    yield from (f"registration:{mark}" for mark in given.registrations)
    yield from (f"hex_id:{hex_id}" for hex_id in given.hex_ids)
    for field in ("callsign", "flight_number", "selcal"):
        if value := getattr(given, field):
            yield f"{field}:{value}"
    if given.operator not in _NO_OPERATOR:
        yield f"operator:{given.operator}"


def _decoded_names(beacon: Beacon) -> Iterator[str]:
    if beacon.aircraft_address and beacon.aircraft_address not in _NO_ADDRESS:
        yield f"address:{beacon.aircraft_address}"
    if mark := normalise(beacon.registration_marking or ""):
        yield f"registration:{mark}"
    if beacon.operator_designator not in _NO_OPERATOR:
        yield f"operator:{beacon.operator_designator}"
