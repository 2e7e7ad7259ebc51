"""The sections of `ladr.toml` that belong to no binding."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from bindings.common.plugin import Section
from core.profile import Profile


class SiteSettings(Section, frozen=True):
    name: str
    profile: Profile
    host: Annotated[str, Meta(min_length=1)] = "localhost"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,23}", self.name):
            raise ValueError(f"name is up to 24 letters, digits, - and _, not {self.name!r}")


class DatabaseSettings(Section, frozen=True):
    url: str = "sqlite:///ladr.db"


class TlsSettings(Section, frozen=True):
    certificate: Path
    key: Path
    ca: Path
    ca_key: Path | None = None  # only `ladr cert issue` needs it


class EventSettings(Section, frozen=True):
    gap_minutes: Annotated[float, Meta(gt=0, le=1440)] = 15

    @property
    def gap(self) -> timedelta:
        return timedelta(minutes=self.gap_minutes)


class AlertSettings(Section, frozen=True):
    gather_seconds: Annotated[float, Meta(ge=0, le=3600)] = 10
    repeat_seconds: Annotated[float, Meta(ge=0, le=86400)] = 300
    link_down_seconds: Annotated[float, Meta(ge=0, le=3600)] = 15
    retained_wal_mb: Annotated[int, Meta(ge=1)] = 1024


class LogSettings(Section, frozen=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "json", "text"] = "auto"  # auto: text on a terminal


class Settings(Section, frozen=True):
    site: SiteSettings
    tls: TlsSettings
    database: DatabaseSettings = DatabaseSettings()
    events: EventSettings = EventSettings()
    alerts: AlertSettings = AlertSettings()
    log: LogSettings = LogSettings()
