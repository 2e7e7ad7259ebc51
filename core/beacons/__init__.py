"""Hex IDs of 406 MHz distress beacons, first generation (C/S T.001) and second (C/S T.018)."""

from core.beacons.decoder import decode
from core.beacons.model import Beacon, explain

__all__ = ["Beacon", "decode", "explain"]
