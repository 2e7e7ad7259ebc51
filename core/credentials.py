"""Keys by which a program acts as a user."""

from msgspec import Struct


class ApiKey(Struct, frozen=True, kw_only=True, tag="api-key"):
    id: str
    user: str

    @property
    def key(self) -> str:
        return self.id
