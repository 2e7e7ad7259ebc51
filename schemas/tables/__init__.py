"""Readers of the look-up tables that an administrator imports, in CSV or JSON."""

from schemas.tables.activation_codes import read_activation_codes
from schemas.tables.entities import read_entities
from schemas.tables.operators import Imported, read_operators

__all__ = ["Imported", "read_activation_codes", "read_entities", "read_operators"]
