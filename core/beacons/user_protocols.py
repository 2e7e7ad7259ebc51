"""First-generation user protocols: bit 26 is 1 (C/S T.001, Annex A2)."""

from msgspec.structs import replace

from core.beacons.fields import Fields
from core.beacons.model import Beacon

_HOMING = ("none", "121.5 MHz", "SART", "other")

_SERIAL_TYPES = {
    0b000: ("user_serial_elt", "ELT"),
    0b001: ("user_serial_operator", "ELT"),
    0b010: ("user_serial_epirb_float_free", "EPIRB"),
    0b011: ("user_serial_aircraft_address", "ELT"),
    0b100: ("user_serial_epirb_non_float_free", "EPIRB"),
    0b110: ("user_serial_plb", "PLB"),
}


def read_user_protocol(fields: Fields) -> Beacon:
    code = fields.number(37, 39)
    if code in _OPAQUE:
        return Beacon(fields.hex_id, protocol=_OPAQUE[code], test=code == 0b111)
    return replace(_READERS[code](fields), homing=_HOMING[fields.number(84, 85)], test=False)


def _aviation(fields: Fields) -> Beacon:
    return Beacon(
        fields.hex_id,
        protocol="user_aviation",
        beacon_type="ELT",
        registration_marking=fields.text(40, 81),
        beacon_number=str(fields.number(82, 83)),
    )


def _maritime(fields: Fields) -> Beacon:
    identity = fields.text(40, 75)
    beacon = _ship_beacon(fields, "user_maritime")
    if identity and len(identity) == 6 and identity.isdigit():
        return replace(beacon, mmsi=fields.mmsi_ending(int(identity)))
    return replace(beacon, call_sign=identity)


def _radio_call_sign(fields: Fields) -> Beacon:
    head, tail = fields.baudot(40, 63), fields.bcd(64, 75)
    call_sign = (head + tail).strip() if head and tail else None
    return replace(_ship_beacon(fields, "user_radio_call_sign"), call_sign=call_sign or None)


def _ship_beacon(fields: Fields, protocol: str) -> Beacon:
    number = fields.text(76, 81)
    if fields.number(82, 83):
        fields.problems.append("bits_82_83")
    return Beacon(fields.hex_id, protocol=protocol, beacon_type="EPIRB", beacon_number=number)


def _serial(fields: Fields) -> Beacon:
    code = fields.number(40, 42)
    if code not in _SERIAL_TYPES:
        fields.problems.append("serial_type")
        return Beacon(fields.hex_id, protocol="user_serial_spare")
    protocol, beacon_type = _SERIAL_TYPES[code]
    # Without bit 43, the same bits are for national use.
    tac = fields.number(74, 83) if fields.flag(43) else None
    beacon = Beacon(fields.hex_id, protocol=protocol, beacon_type=beacon_type, tac=tac)
    if protocol == "user_serial_aircraft_address":
        return replace(
            beacon,
            aircraft_address=fields.aircraft_address(44),
            beacon_number=str(fields.number(68, 73)),
        )
    if protocol == "user_serial_operator":
        return replace(
            beacon,
            operator_designator=fields.letters(44, 61),
            operator_serial=fields.number(62, 73),
        )
    return replace(beacon, serial=fields.number(44, 63))


# The eighth code, 101, marks the second generation.
_READERS = {0b001: _aviation, 0b010: _maritime, 0b011: _serial, 0b110: _radio_call_sign}
_OPAQUE = {0b000: "user_orbitography", 0b100: "user_national", 0b111: "user_test"}
