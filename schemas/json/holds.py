"""Investigation holds, as the API and the command show them."""

from datetime import datetime
from typing import Annotated, Any, TypedDict

import msgspec
from msgspec import Meta, Struct

from core.errors import BadInput
from core.holds import MAX_REASON, Hold


class EventHold(TypedDict):
    id: str
    event_id: str
    by: str
    time: datetime
    reason: str


class NewHold(Struct, forbid_unknown_fields=True):
    event_id: str
    reason: Annotated[str, Meta(min_length=1, max_length=MAX_REASON)]


def hold_json(hold: Hold) -> EventHold:
    return EventHold(
        id=hold.id, event_id=hold.anchor, by=hold.by, time=hold.time, reason=hold.reason
    )


def read_new_hold(body: dict[str, Any]) -> NewHold:
    try:
        return msgspec.convert(body, NewHold)
    except msgspec.ValidationError:
        reason = f"reason, of up to {MAX_REASON} characters"
        raise BadInput(f"the body has two texts: event_id, and {reason}") from None
