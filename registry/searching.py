"""What a search asks for (C/S D.001, 8.2). `*` stands for any characters, and `?` for one."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from core.errors import BadInput
from registry.problems import translatable as _
from registry.records import View


class Match(Enum):
    IDENTIFIER = auto()  # without regard to case, spaces or hyphens
    NAME = auto()  # without regard to case or accents
    NUMBER = auto()
    COUNTRY = auto()
    CHOICE = auto()
    DATE = auto()  # a year, a month or a day, or two of these with .. between


@dataclass(frozen=True, slots=True)
class Criterion:
    label: str
    match: Match
    columns: tuple[str, ...]  # any one may match
    personal: bool = False


def _on(label: str, match: Match, *columns: str, personal: bool = False) -> Criterion:
    return Criterion(label, match, columns, personal)


CRITERIA: Mapping[str, Criterion] = {
    "hex_id": _on(_("Hex ID"), Match.IDENTIFIER, "hex_id"),
    "vessel_name": _on(_("Vehicle's name"), Match.NAME, "vessel_name"),
    "owner_name": _on(_("Owner's name"), Match.NAME, "owner_name", personal=True),
    "vehicle_registration": _on(_("Registration number"), Match.IDENTIFIER, "vehicle_registration"),
    "call_sign": _on(_("Radio call sign"), Match.IDENTIFIER, "call_sign", "decoded_call_sign"),
    "mmsi": _on("MMSI", Match.IDENTIFIER, "mmsi", "decoded_mmsi"),
    "country": _on(_("Country of the beacon"), Match.COUNTRY, "country_code"),
    "country_code": _on(_("Country code"), Match.NUMBER, "country_code"),
    "beacon_type": _on(_("Beacon type"), Match.CHOICE, "beacon_type"),
    "updated": _on(_("Last updated"), Match.DATE, "updated"),
    "confirmed": _on(_("Last updated or confirmed"), Match.DATE, "confirmed"),
    "aircraft_address": _on(
        _("24-bit address"), Match.IDENTIFIER, "aircraft_address", "decoded_aircraft_address"
    ),
    "tac": _on(_("Type approval number"), Match.NUMBER, "tac"),
    "serial_number": _on(_("Serial number"), Match.IDENTIFIER, "serial_number"),
    "status": _on(_("Status"), Match.CHOICE, "status"),
    "owner_email": _on(_("E-mail address"), Match.NAME, "owner_email", personal=True),
    "owner_username": _on(_("Owner's user name"), Match.NAME, "owner_username", personal=True),
}
# The columns of a list of results (8.2.5), by any of which it can be sorted.
LISTED = (
    *("hex_id", "beacon_type", "status", "aircraft_address", "decoded_aircraft_address", "tac"),
    *("owner_name", "vehicle_registration", "vessel_name", "owner_email", "mmsi", "updated"),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Search:
    criteria: Mapping[str, str] = field(default_factory=dict)  # all must match
    sort: str = "hex_id"
    descending: bool = False

    def __post_init__(self) -> None:
        if unknown := sorted(self.criteria.keys() - CRITERIA.keys()):
            raise BadInput(f"cannot search by {unknown[0][:40]!r}; use {', '.join(CRITERIA)}")
        if self.sort not in LISTED:
            raise BadInput(f"cannot sort by {self.sort[:40]!r}; use {', '.join(LISTED)}")

    @property
    def is_personal(self) -> bool:
        """Even the order of a list would tell something of its owners."""
        used = (CRITERIA.get(name) for name in (*self.criteria, self.sort))
        return any(criterion.personal for criterion in used if criterion)

    def __str__(self) -> str:
        return (
            " and ".join(f"{name}={text}" for name, text in self.criteria.items()) or "everything"
        )


@dataclass(frozen=True, slots=True)
class Found:
    items: list[View]
    count: int  # of all pages
    next: str | None = None  # a cursor


def folded_name(text: str) -> str:
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(each for each in parts if not unicodedata.combining(each))
    return " ".join(text.upper().split())


def folded(text: str) -> str:
    return re.sub(r"[\s-]", "", folded_name(text))
