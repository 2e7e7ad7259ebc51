"""Looks at the events under way again, after a change in who is responsible or subscribed.

Nothing else would: an aircraft that has come down sends no position, and its timers have ended.
"""

import hashlib
from dataclasses import dataclass

import msgspec

from core.accounts import User
from core.directory import Directory
from core.queries import EventQuery
from core.rules.access import Domain
from core.store.rows import event_search, memos, timers
from core.store.rows.timers import Awaited, Timer
from core.store.transaction import Snapshot, Transaction
from core.subscriptions import NamedFilter
from core.views import Topic

_MEMO = "timers/recipients"
_PAGE = 500


@dataclass(frozen=True, slots=True)
class Review:
    """The recipients as they are now, and the uncancelled events that they may have missed."""

    digest: bytes
    event_ids: list[str]


def review(snapshot: Snapshot) -> Review | None:
    """Return None unless the recipients differ from those remembered, also over a restart.

    A site that remembers none, as after an upgrade, has missed nothing.
    """
    digest, remembered = _digest(snapshot.directory), memos.read(snapshot.sql, _MEMO).get(_MEMO)
    if digest == remembered:
        return None
    if remembered is None:
        return Review(digest, [])
    since, everything = snapshot.now - snapshot.gap, Domain(everything=True)
    query = EventQuery(since=since)
    recent = event_search.candidates(snapshot.sql, everything, query, since, None, _PAGE)
    return Review(digest, [event.id for event in recent if not event.cancelled_at])


def wake_some(txn: Transaction, found: Review, start: int = 0) -> int | None:
    """Have a page of the events reviewed. Returns where the next page starts, if any does.

    The timers then send what is overdue to whoever has not had it.
    """
    end = start + _PAGE
    for event_id in found.event_ids[start:end]:
        timers.put(txn.sql, Timer(event_id, Awaited.REVIEW, txn.now))
    if end < len(found.event_ids):
        return end
    memos.write(txn.sql, {_MEMO: found.digest})
    return None


def _digest(directory: Directory) -> bytes:
    subscriptions = {each.id: each for each in directory.subscriptions[Topic.NOTIFICATIONS]}
    subscribers = {each.user for each in subscriptions.values()}
    users = {name: user for name, user in directory.all(User).items() if name in subscribers}
    settings = directory.admitted_entities, subscriptions, users, dict(directory.all(NamedFilter))
    return hashlib.sha256(msgspec.json.encode(settings, order="deterministic")).digest()
