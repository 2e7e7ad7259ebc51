"""What a test of conformance found, whether the kit tested a gateway or a gateway an integrator."""

from datetime import datetime
from enum import StrEnum

from msgspec import Struct

from core.profile import Profile


class Result(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_RUN = "not-run"


class Check(Struct, frozen=True, kw_only=True):
    id: str
    title: str
    requirements: tuple[str, ...]  # as docs/requirements.md names them
    result: Result
    note: str = ""  # what was measured, what went wrong, or why it was not run
    sent: str = ""
    expected: str = ""
    received: str = ""
    seconds: float = 0


class Trial(StrEnum):
    ENDPOINT = "endpoint"
    CONTRIBUTOR = "contributor"
    CONSUMER = "consumer"


class Findings(Struct, frozen=True, kw_only=True):
    id: str
    trial: Trial
    subject: str  # the endpoint's URL, or the name and version of the integrator's system
    site: str
    profile: Profile
    entity: str
    began: datetime
    ended: datetime
    checks: tuple[Check, ...]

    def count(self, result: Result) -> int:
        return sum(check.result is result for check in self.checks)
