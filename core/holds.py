"""Keeping an event from the archive while it is investigated."""

from msgspec import Struct


class Hold(Struct, frozen=True, kw_only=True, tag="hold"):
    id: str
    anchor: str  # a position's id, so the hold follows it through merges and splits

    @property
    def key(self) -> str:
        return self.id
