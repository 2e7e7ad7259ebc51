"""Which positions make one event. This is the definition; the store only takes short cuts to it.

Positions tied by keys and the gap form a *chain*: one aircraft, heard without a break.
Cancellations then cut a chain into events.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import groupby, pairwise
from operator import attrgetter

from msgspec.structs import replace

from core.events import Event, build_event
from core.identity import Keys, identify
from core.positions import Position
from core.remarks import Annotation, Remark, Validation
from core.reports import Identifiers


@dataclass(frozen=True, slots=True)
class Chain:
    id: str  # that of its first-recorded position
    events: list[tuple[Event, list[Position]]]
    keys: dict[str, Keys]  # by position, with what annotations added


def correlate(
    positions: Iterable[Position], remarks: Iterable[Remark], gap: timedelta
) -> list[Chain]:
    """`remarks` come oldest first, without the withdrawn ones."""
    track = sorted(positions, key=attrgetter("sequence"))
    remarks = list(remarks)
    keys = {position.id: position.identity.keys for position in track}
    # An annotation's keys go to its whole chain. That can lengthen the chain, so go round again.
    while True:
        groups = _tie(track, keys, gap)
        widened = {}
        for group in groups:
            annotations = _annotations(group, remarks)
            for position in group:
                widened[position.id] = keys[position.id] | added_keys(position, annotations)
        if widened == keys:
            return [_cut(group, remarks, keys, gap) for group in groups]
        keys = widened


def added_keys(position: Position, annotations: Iterable[Identifiers]) -> Keys:
    keys = Keys()
    for added in annotations:
        keys |= identify(replace(added, operator=position.identity.operator)).keys
    return keys


def moves_no_cut(position: Position, events: Sequence[Event]) -> bool:
    """Whether it is sure to join a chain's last event, or to begin one after it."""
    *earlier, last = events
    if position.cancels:
        return not earlier and position.time >= (last.cancelled_at or last.last_time)
    if earlier and position.time <= max(event.last_time for event in earlier):
        return False
    return not last.cancelled_at or not last.cancelled_at < position.time <= last.last_time


def begins_anew(position: Position, last: Event) -> bool:
    """For a position that moves no cut."""
    return (
        not position.cancels and last.cancelled_at is not None and position.time > last.cancelled_at
    )


class _Ties:
    """Disjoint sets of position ids."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def root(self, item: str) -> str:
        while (parent := self._parent.get(item, item)) != item:
            self._parent[item] = self._parent.get(parent, parent)
            item = parent
        return item

    def join(self, one: Position, other: Position) -> None:
        self._parent[self.root(other.id)] = self.root(one.id)


def _tie(track: list[Position], keys: Mapping[str, Keys], gap: timedelta) -> list[list[Position]]:
    ties = _Ties()
    for sharing in _by_key((p, keys[p.id].strong) for p in track):
        for earlier, later in pairwise(sharing):
            if later.time - earlier.time <= gap:
                ties.join(earlier, later)
    if not all(keys[position.id].strong for position in track):
        _tie_weakly(track, keys, gap, ties)
    groups = defaultdict(list)
    for position in track:
        groups[ties.root(position.id)].append(position)
    return list(groups.values())


def _tie_weakly(
    track: list[Position], keys: Mapping[str, Keys], gap: timedelta, ties: _Ties
) -> None:
    """Give each position without a strong key to one owner, so that it bridges nothing.

    The owner is the strongly keyed position nearest in time, then in space, reached through
    weak keys. Those that reach none are tied among themselves.
    """
    weak = {position.id for position in track if not keys[position.id].strong}
    steps: dict[str, list[Position]] = defaultdict(list)
    for one, other in _weak_neighbours(track, keys, gap):
        if other.id in weak:
            steps[one.id].append(other)

    by_order = {position.order: position for position in track}
    frontier = [(timedelta(), 0.0, p.order, p.order) for p in track if p.id not in weak]
    heapq.heapify(frontier)
    owned = set()
    while frontier:
        apart, metres, owner, order = heapq.heappop(frontier)
        position = by_order[order]
        if position.id in owned:
            continue
        owned.add(position.id)
        ties.join(by_order[owner], position)
        for step in steps[position.id]:
            if step.id not in owned:
                cost = apart + abs(step.time - position.time), metres + position.metres_to(step)
                heapq.heappush(frontier, (*cost, owner, step.order))

    for position in track:
        if position.id not in owned:
            for step in steps[position.id]:
                ties.join(position, step)


def _weak_neighbours(
    track: list[Position], keys: Mapping[str, Keys], gap: timedelta
) -> Iterator[tuple[Position, Position]]:
    """Pairs, both ways round, that share a weak key at one instant or at two that follow."""
    for sharing in _by_key((p, keys[p.id].weak) for p in track):
        previous: list[Position] = []
        for time, together in groupby(sharing, attrgetter("time")):
            seen = list(previous) if previous and time - previous[0].time <= gap else []
            previous = list(together)
            for position in previous:
                for other in seen:
                    yield position, other
                    yield other, position
                seen.append(position)


def _by_key(keyed: Iterable[tuple[Position, frozenset[str]]]) -> Iterable[list[Position]]:
    sharing = defaultdict(list)
    for position, keys in keyed:
        for key in keys:
            sharing[key].append(position)
    return sharing.values()


def _cut(
    chain: list[Position], remarks: list[Remark], keys: Mapping[str, Keys], gap: timedelta
) -> Chain:
    chain_id = min(chain, key=attrgetter("order")).id
    annotations = _annotations(chain, remarks)
    events = []
    for piece in _pieces(chain):
        event, flagged = build_event(piece, chain_id, annotations, gap)
        findings = [r for r in _about(piece, remarks) if isinstance(r.content, Validation)]
        events.append((replace(event, validation=findings[-1] if findings else None), flagged))
    return Chain(chain_id, events, {position.id: keys[position.id] for position in chain})


def _pieces(chain: list[Position]) -> list[list[Position]]:
    """A contributor that only repeats its cancellation ends nothing that another has begun."""
    pieces: list[list[Position]] = [[]]
    cancelled_by: dict[str, list[Position]] = {}
    for position in chain:
        contributor = position.report.contributor
        if position.cancels:
            cancelled_by.setdefault(contributor, pieces[-1]).append(position)
            continue
        cancelled_by.pop(contributor, None)
        if pieces[-1] and pieces[-1][-1].cancels:
            pieces.append([])
        pieces[-1].append(position)
    return pieces


def _annotations(positions: list[Position], remarks: list[Remark]) -> list[Identifiers]:
    contents = (remark.content for remark in _about(positions, remarks))
    return [content.identifiers for content in contents if isinstance(content, Annotation)]


def _about(positions: list[Position], remarks: list[Remark]) -> list[Remark]:
    ids = {position.id for position in positions} if remarks else set()
    return [remark for remark in remarks if remark.anchor in ids]
