"""Moving old events and logs to archive files (LADR Functional Specification, NF-O-130)."""

from pathlib import Path

from bindings.common.plugin import Binding, Context, Plugin, Section
from core.retention import LEAST_DAYS, MOST_DAYS


class Settings(Section, frozen=True, kw_only=True):
    directory: Path
    keep_days: int = LEAST_DAYS
    every_hours: float = 24
    backup_directory: Path | None = None  # by default, the same

    def __post_init__(self) -> None:
        if not LEAST_DAYS <= self.keep_days <= MOST_DAYS:
            raise ValueError(f"keep_days must be from {LEAST_DAYS} to {MOST_DAYS}")
        if not (self.every_hours == 0 or 1 <= self.every_hours <= 8760):
            raise ValueError("every_hours must be from 1 to 8760, or 0 for only when asked")


def build(context: Context, settings: Settings) -> Binding:
    from bindings.archive.binding import ArchiveBinding

    return ArchiveBinding(context, settings)


plugin = Plugin(Settings, build)
