"""The three environments (LADR Functional Specification, GN-M-110 to GN-M-130)."""

from enum import StrEnum


class Profile(StrEnum):
    PRODUCTION = "production"
    PRE_PRODUCTION = "pre-production"
    INTEGRATION = "integration"

    @property
    def is_exercise(self) -> bool:
        return self is not Profile.PRODUCTION
