"""What the administrator maintains (C/S D.001, 2.4, 3.4 and 6.9). The last writer of each wins."""

from collections.abc import Mapping
from datetime import date
from enum import StrEnum

from msgspec import Struct

from registry.fields import BeaconType


class Support(StrEnum):
    """Who registers one country's beacons of one type."""

    OWNERS = "owners"
    NATIONAL = "national"  # its national provider, who also keeps the records
    DELEGATED = "delegated"  # its national provider, who hands each record to its owner
    UNSUPPORTED = "unsupported"  # another registry; its national provider may all the same


class Country(Struct, frozen=True, kw_only=True, tag="country"):
    code: int
    support: dict[BeaconType, Support] = {}
    point_of_contact: str | None = None  # its name; several countries may share one
    confirmations: bool = True  # whether owners are asked every two years

    @property
    def key(self) -> str:
        return str(self.code)


class PointOfContact(Struct, frozen=True, kw_only=True, tag="point-of-contact"):
    name: str
    administrative: str = ""  # for owners
    round_the_clock: str = ""  # for rescue centres

    @property
    def key(self) -> str:
        return self.name


class Manufacturer(Struct, frozen=True, kw_only=True, tag="manufacturer"):
    name: str

    @property
    def key(self) -> str:
        return self.name


class TypeApproval(Struct, frozen=True, kw_only=True, tag="type-approval"):
    tac: int
    manufacturer: str
    model: str = ""
    beacon_type: BeaconType | None = None

    @property
    def key(self) -> str:
        return str(self.tac)


class Bulletin(Struct, frozen=True, kw_only=True, tag="bulletin"):
    """A notice on the home page."""

    id: str
    texts: dict[str, str]  # by language; "en" is always there
    until: date | None = None  # the last day on which it is shown, in UTC

    @property
    def key(self) -> str:
        return self.id

    def is_shown_on(self, day: date) -> bool:
        return self.until is None or day <= self.until


class HouseRules(Struct, frozen=True, kw_only=True, tag="house-rules"):
    support: Support = Support.OWNERS  # where a country's own entry is silent
    confirm_years: int = 2
    disclaimers: dict[str, str] = {}  # by language; in place of the registry's own
    telephone: str = ""
    postal_address: str = ""
    email: str = ""

    @property
    def key(self) -> str:
        return "site"


Reference = Bulletin | Country | HouseRules | Manufacturer | PointOfContact | TypeApproval

# What is named by others: their kind, and the field of theirs that holds its key.
NAMED_BY: Mapping[type, tuple[type[Reference], str]] = {
    Manufacturer: (TypeApproval, "manufacturer"),
    PointOfContact: (Country, "point_of_contact"),
}


def support_for(country: Country, rules: HouseRules, beacon_type: BeaconType) -> Support:
    return country.support.get(beacon_type.family, rules.support)


def in_language(texts: Mapping[str, str], wanted: str) -> tuple[str, str]:
    """The language that is used, and the text. It is English for want of a translation."""
    language = wanted if wanted in texts else "en"
    return language, texts.get(language, "")
