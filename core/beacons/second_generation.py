"""Second-generation IDs, whole or cut to 15 characters (C/S T.018, 3.6, Tables 3.1 and 3.11)."""

from msgspec.structs import replace

from core.beacons.fields import Fields
from core.beacons.model import Beacon

_IDENTITY_TYPES = (
    "none",
    "mmsi",
    "call_sign",
    "registration_marking",
    "aircraft_address",
    "operator",
    "spare",
    "system_test",
)

# The ID does not hold the beacon type, but type approval numbers are issued in bands.
_TAC_BANDS = {
    "PLB": range(10_000, 12_000),
    "EPIRB": range(12_000, 14_000),
    "ELT": range(14_000, 16_000),
    "ELT(DT)": range(16_000, 18_000),
}

_NO_MMSI = 111_111


def has_fixed_bits(fields: Fields) -> bool:
    return fields.flag(1) and fields.number(12, 14) == 0b101


def read_second_generation(fields: Fields) -> Beacon:
    tac = fields.number(15, 30)
    identity_type = _IDENTITY_TYPES[fields.number(46, 48)]
    beacon = Beacon(
        fields.hex_id,
        protocol="sgb",
        beacon_type=next((name for name, band in _TAC_BANDS.items() if tac in band), None),
        identity_type=identity_type,
        tac=tac,
        serial=fields.number(31, 44),
        test=fields.flag(45),
    )
    if beacon.beacon_type is None:
        fields.warnings.append("tac_outside_10000_17999")
    if identity_type == "spare" or (identity_type == "system_test" and not beacon.test):
        fields.problems.append("sgb_identity_type")
    if len(fields.hex_id) == 15:
        fields.problems.append("sgb_truncated")
        return replace(beacon, protocol="sgb_truncated")
    read_identity = _IDENTITY_READERS.get(identity_type)
    return read_identity(fields, beacon) if read_identity else beacon


def _mmsi(fields: Fields, beacon: Beacon) -> Beacon:
    number = fields.number(49, 78)
    if number > 999_999_999:
        fields.warnings.append("mmsi_over_nine_digits")
        return beacon
    return beacon if number == _NO_MMSI else replace(beacon, mmsi=f"{number:09}")


def _call_sign(fields: Fields, beacon: Beacon) -> Beacon:
    _check_spare_bits(fields, 91, 0)
    return replace(beacon, call_sign=fields.text(49, 90))


def _registration_marking(fields: Fields, beacon: Beacon) -> Beacon:
    _check_spare_bits(fields, 91, 0)
    return replace(beacon, registration_marking=fields.text(49, 90))


def _aircraft_address(fields: Fields, beacon: Beacon) -> Beacon:
    _check_spare_bits(fields, 88, 0)
    return replace(
        beacon,
        aircraft_address=fields.aircraft_address(49),
        operator_designator=fields.short_letters(73, 87) if fields.number(73, 87) else None,
    )


def _operator(fields: Fields, beacon: Beacon) -> Beacon:
    _check_spare_bits(fields, 76, 0x1FFFF)
    return replace(
        beacon,
        operator_designator=fields.short_letters(49, 63),
        operator_serial=fields.number(64, 75),
    )


def _check_spare_bits(fields: Fields, first: int, expected: int) -> None:
    if fields.number(first, 92) != expected:
        fields.warnings.append("spare_bits")


_IDENTITY_READERS = {
    "mmsi": _mmsi,
    "call_sign": _call_sign,
    "registration_marking": _registration_marking,
    "aircraft_address": _aircraft_address,
    "operator": _operator,
}
