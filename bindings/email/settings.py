"""The `[email]` section."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from bindings.common.plugin import Hazard, Section, in_clear

Security = Literal["starttls", "implicit", "none"]

_USUAL_PORTS = {"starttls": 587, "implicit": 465, "none": 25}
_DNS_NAME = re.compile(r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*")
_HOST = re.compile(rf"{_DNS_NAME.pattern}\.?|[0-9A-Fa-f.]*(:[0-9A-Fa-f.]*){{2,7}}")


class Dkim(Section, frozen=True, kw_only=True):
    secrets: ClassVar = ("key_file",)

    selector: str
    key_file: Path
    domain: str | None = None  # by default the sender's

    def __post_init__(self) -> None:
        for key, name in (("selector", self.selector), ("domain", self.domain)):
            if name is not None and not _DNS_NAME.fullmatch(name):
                raise ValueError(f"{key} must be a DNS name in ASCII")


class Settings(Section, frozen=True, kw_only=True):
    secrets: ClassVar = ("password", "password_file")

    host: str
    sender: str
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    tls: Security = "starttls"
    ca_file: Path | None = None
    username: Annotated[str, Meta(min_length=1)] | None = None
    password: Annotated[str, Meta(min_length=1)] | None = None
    password_file: Path | None = None
    sender_name: Annotated[str, Meta(max_length=60)] = "LADR"
    reply_to: str | None = None
    timeout_seconds: Annotated[float, Meta(gt=0, le=600)] = 60
    connections: Annotated[int, Meta(ge=2, le=200)] = 10
    dkim: Dkim | None = None

    def __post_init__(self) -> None:
        if not _HOST.fullmatch(self.host):
            raise ValueError("host must be a host name in ASCII or an IP address, without a port")
        if self.password and self.password_file:
            raise ValueError("password and password_file cannot both be given")
        if bool(self.username) != bool(self.password or self.password_file):
            raise ValueError("username and password (or password_file) go together")
        if self.tls == "none" and self.username:
            raise ValueError('username cannot be used with tls = "none": it would go in clear')
        if self.tls == "none" and self.ca_file:
            raise ValueError('ca_file has no use with tls = "none"')
        if not self.sender_name.isprintable() or "=?" in self.sender_name:
            raise ValueError("sender_name must be one line of plain text")

    def hazards(self) -> Iterator[Hazard]:
        if self.tls == "none":
            yield in_clear("tls", "notices", self.host, 'use "starttls" or "implicit"')

    @property
    def server_port(self) -> int:
        return self.port or _USUAL_PORTS[self.tls]
