"""How long data stays, and what is known of it afterwards.

LADR Functional Specification, NF-M-120 and NF-O-130.
"""

from datetime import datetime, timedelta

from msgspec import Struct

from core.errors import BadInput

LEAST_DAYS = 30
MOST_DAYS = 36500


class Archive(Struct, frozen=True, kw_only=True):
    """A file that this site has written, or restored from."""

    name: str
    made: datetime
    sha256: str
    size: int
    events: int
    facts: int
    restored: datetime | None = None


class ArchivedEvent(Struct, frozen=True, kw_only=True):
    """Enough to tell which file to restore."""

    id: str
    aircraft: tuple[str, ...]
    first_time: datetime
    last_time: datetime
    archive: str


class Backup(Struct, frozen=True, kw_only=True):
    name: str
    made: datetime
    sha256: str
    size: int
    events: int
    facts: int
    owed: int


def cutoff_for(now: datetime, keep_days: int) -> datetime:
    """What was submitted, or restored, at this time or later stays."""
    if not LEAST_DAYS <= keep_days <= MOST_DAYS:
        raise BadInput(f"data is kept from {LEAST_DAYS} to {MOST_DAYS} days, not {keep_days}")
    return now - timedelta(days=keep_days)
