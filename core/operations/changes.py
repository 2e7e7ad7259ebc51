"""Which events have changed since a commit, for a viewer that keeps a page up to date."""

from collections.abc import Collection
from dataclasses import dataclass, field

from core.access import Domain, includes, visible
from core.events import Change, Event
from core.identity import identify
from core.store import commits, quarantine, tracks
from core.store.spans import Span, Spans
from core.store.transaction import Snapshot

_MAX_QUARANTINED = 200  # beyond it, looking for their events costs more than a reload
_EVER = -(1 << 62), 1 << 62


@dataclass(frozen=True, slots=True)
class Seen:
    """One viewer's share of the news."""

    changed: set[str]  # event ids, also those that now lead to another event
    begun: list[Event]  # those of them that are new to this viewer, cut to what it may see


@dataclass(frozen=True, slots=True)
class News:
    """All that happened after one commit, up to and including commit `number`."""

    number: int
    # False: `changes` is not the whole story, because commits are gone or settings have changed.
    complete: bool = True
    changes: list[Change] = field(default_factory=list)
    # Events with a new remark or delivery, or a quarantined message from the entity named.
    mentions: list[tuple[Event, str | None]] = field(default_factory=list)

    def seen_by(self, domain: Domain, entity: str) -> Seen:
        changed, begun = set(), {}
        for change in self.changes:
            seen = visible(domain, change.event)
            known = [event.id for event in change.before or () if visible(domain, event)]
            changed.update(known)
            if seen and (not change.position or includes(seen, change.position)):
                changed.add(seen.id)
                if change.before is not None and not known:
                    begun[seen.id] = seen
        for event, sender in self.mentions:
            if domain.sees_whole(event) or (sender == entity and visible(domain, event)):
                changed.add(event.id)
        return Seen(changed, list(begun.values()))


def last_commit(snapshot: Snapshot) -> int:
    return commits.last_number(snapshot.sql)


def news_after(snapshot: Snapshot, numbers: Collection[int]) -> dict[int, News]:
    """For each of several commit numbers. All end at the same commit."""
    last = last_commit(snapshot)
    return {number: _news(snapshot, number, last) for number in numbers}


def _news(snapshot: Snapshot, after: int, last: int) -> News:
    if after == last:
        return News(last)
    if after > last or not commits.all_kept(snapshot.sql, after, last):
        return News(last, complete=False)
    found = commits.since(snapshot.sql, after)
    anchors = {anchor for commit in found for anchor in commit.mentions.anchors}
    held = {item for commit in found for item in commit.mentions.quarantined}
    mentions: list[tuple[Event, str | None]] = [
        (event, None) for event in tracks.events_holding(snapshot.sql, anchors).values()
    ]
    if flooded := len(held) > _MAX_QUARANTINED:
        held = set()
    return News(
        last,
        complete=not flooded and not any(commit.settings_changed for commit in found),
        changes=[change for commit in found for change in commit.changes],
        mentions=mentions + _events_of_quarantined(snapshot, held),
    )


def _events_of_quarantined(snapshot: Snapshot, ids: set[str]) -> list[tuple[Event, str | None]]:
    sql = snapshot.sql
    items = filter(None, (quarantine.get(sql, item_id) for item_id in ids))
    keys = {key for item in items for key in identify(item.message.salvage.aircraft).keys}
    if not keys:
        return []
    spans = Spans(sql, snapshot.gap).touching([Span(key, "", *_EVER) for key in keys])
    events = tracks.events_of_chains(sql, {span.chain for span in spans})
    held = quarantine.of_events(sql, events, snapshot.gap)
    return [
        (event, item.message.receipt.entity)
        for event in events
        for item in held[event.id]
        if item.id in ids
    ]
