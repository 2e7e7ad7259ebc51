"""A record's index card: what it is found and sorted by, in the form in which that is compared."""

import unicodedata
from collections.abc import Mapping

from core.errors import BadInput
from core.times import parse_time, to_micros

Value = str | int
Card = dict[str, Value | None]

IDENTIFIERS = (
    *("vehicle_registration", "call_sign", "mmsi", "aircraft_address", "serial_number"),
    *("decoded_vehicle_registration", "decoded_call_sign", "decoded_mmsi"),
    *("decoded_aircraft_address", "decoded_serial_number"),
)
NAMES = ("vessel_name", "owner_name", "owner_email", "owner_username")
VERBATIM = ("hex_id", "beacon_type", "status")
NUMBERS = ("country_code", "tac", "decoded_tac")
TIMES = ("updated", "confirmed")

# What the Hex ID says stands in where nothing was given, and is kept apart only if it differs.
_MERGED = ("vehicle_registration", "call_sign", "mmsi", "serial_number", "tac")
_LONGEST = 300  # no field is so long, but folding can lengthen a text
# Unicode does not take these apart into a plain letter and an accent.
_PLAIN = str.maketrans(
    {"Æ": "AE", "Œ": "OE", "Þ": "TH", "ẞ": "SS", "Ø": "O", "Ł": "L", "Đ": "D", "Ð": "D", "Ħ": "H"}
    | dict.fromkeys("\u2018\u2019\u02bc", "'")
    | dict.fromkeys("\u2010\u2012\u2013\u2014", "-")
)


def folded_name(text: str) -> str:
    """Without case or accents."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(each for each in parts if not unicodedata.combining(each))
        text = text.upper().translate(_PLAIN)
    return " ".join(text.upper().split())[:_LONGEST].rstrip()


def folded(text: str) -> str:
    """Without spaces or hyphens either."""
    return folded_name(text).replace(" ", "").replace("-", "")


def card_of(flat: Mapping[str, str]) -> Card:
    """Of a record, or of a file's row, in which a number or a time may be unreadable."""
    card: Card = {name: flat.get(name) or None for name in VERBATIM}
    for names, read in (
        (IDENTIFIERS, folded),
        (NAMES, folded_name),
        (NUMBERS, _number),
        (TIMES, _time),
    ):
        for name in names:
            value = read(text) if (text := flat.get(name)) else None
            card[name] = None if value == "" else value
    for name in _MERGED:
        decoded = f"decoded_{name}"
        if card[name] in (None, card[decoded]):
            card[name], card[decoded] = card[decoded], None
    return card


def _number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdecimal() and len(text) <= 9 else None


def _time(text: str) -> int | None:
    try:
        return to_micros(parse_time(text))
    except BadInput:
        return None
