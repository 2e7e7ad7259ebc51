"""Who wants to be told what, where, and when not."""

from datetime import datetime

from msgspec import Struct

from core.errors import BadInput
from core.submissions import Format
from core.views import Reason, Topic

QUEUE_PREFIX = "ladr.queue."
OPTIONAL_REASONS = (Reason.FIR_ENTRY, Reason.CANCELLED, Reason.VALIDATED)


class Filter(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Each part that is given must match, by any of its values. Areas and polygon are one part."""

    operators: tuple[str, ...] = ()
    aircraft: tuple[str, ...] = ()  # any identifier: address, registration, Hex ID, call sign
    states: tuple[str, ...] = ()
    areas: tuple[str, ...] = ()
    polygon: bytes | None = None  # as Area.outline


class NamedFilter(Struct, frozen=True, kw_only=True, tag="named-filter"):
    """A filter that several subscriptions share (LADR Functional Specification, UN-M-170)."""

    id: str
    name: str
    entity: str
    filter: Filter
    public: bool = False  # offered to every entity, which only an administrator may do

    @property
    def key(self) -> str:
        return self.id


class Preferences(Struct, frozen=True, kw_only=True):
    """The part of a subscription that its owner chooses."""

    channel: str
    topic: Topic = Topic.NOTIFICATIONS
    to: str | None = None
    format: Format = "xml"
    signed: bool = False
    filter: Filter = Filter()
    named_filter: str | None = None  # an id; it must match as well as `filter`
    reasons: tuple[Reason, ...] = (Reason.FIR_ENTRY,)  # besides `new-event`
    paused: bool = False  # what falls due meanwhile waits


def require_plain_text(preferences: Preferences) -> None:
    """For a channel whose readers are people."""
    channel = preferences.channel
    if preferences.signed:
        raise BadInput(f"the channel {channel} cannot carry signed messages")
    if preferences.format != Preferences(channel=channel).format:
        raise BadInput(f"the channel {channel} sends text for people; leave out `format`")


class Subscription(Struct, frozen=True, kw_only=True, tag="subscription"):
    id: str
    user: str
    entity: str
    created: datetime
    preferences: Preferences

    @property
    def key(self) -> str:
        return self.id

    @property
    def queue(self) -> str:
        return QUEUE_PREFIX + self.id


class Block(Struct, frozen=True, kw_only=True, tag="block"):
    """Silences a user's notifications (LADR Functional Specification, UN-M-230)."""

    id: str
    user: str
    entity: str
    created: datetime
    aircraft: str | None = None  # None: every aircraft
    subscription: str | None = None  # None: all of the user's
    until: datetime | None = None

    @property
    def key(self) -> str:
        return self.id

    def in_force(self, now: datetime) -> bool:
        return self.until is None or now < self.until
