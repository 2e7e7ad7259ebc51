"""Keeps the stored events equal to what `core.correlation` defines.

Nearly every position just lengthens one event, and costs the same however long that is. When a
position might do more, the chains around it are read and worked out afresh.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from msgspec.structs import replace

from core.correlation import Chain, added_keys, begins_anew, correlate, moves_no_cut
from core.directory import Directory
from core.events import Change, Event, begin_event, is_news
from core.identity import Keys, identify
from core.ids import position_id
from core.positions import Position, flags_for
from core.reports import Report
from core.store import remarks, stale, tables, tracks
from core.store.spans import KnownSpans, Spans
from core.store.sql import Sql
from core.times import to_micros
from core.verdicts import Flag

_MOST_RECALLED = 2048  # aircraft
_KEYS_OF_AN_AIRCRAFT = 3  # about


@dataclass(frozen=True, slots=True)
class Recollection:
    """The chains that were lately read or lengthened, so that the next batch need not read them."""

    chains: dict[str, list[Event]] = field(default_factory=dict)
    spans: KnownSpans = field(default_factory=KnownSpans)

    def outlasts(self, sql: Sql) -> bool:
        """Whether it is still true once that transaction is committed, and small enough to keep."""
        size = max(len(self.spans.runs) // _KEYS_OF_AN_AIRCRAFT, len(self.chains))
        return size <= _MOST_RECALLED and sql.struck.isdisjoint((tables.events, tables.key_spans))


class Correlator:
    """Lives for one transaction, and remembers what it has read."""

    def __init__(self, sql: Sql, gap: timedelta) -> None:
        self._sql = sql
        self._gap = gap
        self._spans = Spans(sql, gap)
        self._chains: dict[str, list[Event]] = {}
        self._held: dict[str, tuple[Position, str] | None] = {}
        self._remarked: set[str] = set()
        self._put_off: dict[str, Position] | None = None

    def recall(self, recollection: Recollection) -> None:
        """Before anything else. It is kept up to date in place."""
        self._chains = recollection.chains
        self._spans = Spans(self._sql, self._gap, recollection.spans)

    def expect(self, reports: Sequence[Report]) -> None:
        """Read at once all that a batch will need. It only saves time."""
        if not reports:
            return
        self._look_up({position_id(report.contributor, report.message_id) for report in reports})
        sought = [(report.time, identify(report.aircraft).keys) for report in reports]
        every_key = {key for _, keys in sought for key in keys}
        if read := self._spans.load(every_key, to_micros(min(time for time, _ in sought))):
            near = (self._spans.around(*each) for each in sought if not read.isdisjoint(each[1]))
            self._load_chains({span.chain for spans in near for span in spans})

    def held(self, wanted_id: str) -> tuple[Position, str] | None:
        """A stored position and its event's id."""
        if wanted_id not in self._held:
            self._look_up({wanted_id})
        return self._held[wanted_id]

    def add(self, position: Position, directory: Directory) -> list[Change]:
        """Store a position, in place of any that has its id."""
        position = _interpret(position, directory)
        is_new = self.held(position.id) is None
        if is_new and position.id not in self._remarked and (change := self._lengthen(position)):
            return [change]
        if is_new and self._put_off is not None:
            self._put_off[position.id] = position
            return []
        return self.regroup([] if is_new else [position.id], directory, [position])

    def put_off_regrouping(self) -> None:
        """Until `catch_up`, a position that the short cut cannot take only waits."""
        self._put_off = {}

    def make_way_for(self, wanted_id: str, directory: Directory) -> list[Change]:
        """Store a waiting position with this id now, so that `held` finds it."""
        waiting = self._put_off.pop(wanted_id, None) if self._put_off else None
        return self.regroup([], directory, [_interpret(waiting, directory)]) if waiting else []

    def catch_up(self, directory: Directory) -> list[Change]:
        waiting, self._put_off = self._put_off or {}, None
        new = [_interpret(position, directory) for position in waiting.values()]
        return self.regroup([], directory, new) if new else []

    def regroup(
        self, anchors: Collection[str], directory: Directory, new: Sequence[Position] = ()
    ) -> list[Change]:
        """Work out afresh the events that hold these positions, and all that they touch."""
        self._remarked.update(anchors)
        wanted = {event.chain for event in tracks.events_holding(self._sql, anchors).values()}
        loaded: set[str] = set()
        old: list[Event] = []
        stored: dict[str, tuple[Position, str]] = {}
        while True:
            found = tracks.events_of_chains(self._sql, wanted)
            rows = tracks.positions_by(self._sql, "event_id", [event.id for event in found])
            stored |= {row[0].id: row for row in rows}
            old += found
            loaded |= wanted
            chains = self._correlate(stored, old, new, directory)
            near = self._spans.touching(self._spans.of(chains) + self._spans.stored(loaded))
            if not (wanted := {span.chain for span in near} - loaded):
                break
        self._spans.replace(loaded, chains)
        return self._rewrite(old, stored, chains, new)

    def _lengthen(self, position: Position) -> Change | None:
        """The short cut. None where it is not certain to agree with the definition."""
        keys = position.identity.keys
        found = self._chains_reached(position, keys)
        if found is None or len(found) > 1:
            return None
        if not found:
            return self._keep(position, keys, position.id, None)

        (chain,) = found
        if chain not in self._chains:
            self._load_chains(found)
        events = self._chains[chain]
        if annotations := events[0].annotations:
            if not keys.strong or any(event.summary.weakly_keyed for event in events):
                return None
            keys |= added_keys(position, annotations)
            if self._chains_reached(position, keys) != found:
                return None

        if position.order < max(event.summary.last_order for event in events):
            return None  # recorded before others, whose flags and ids may depend on it
        if not moves_no_cut(position, events):
            return None
        return self._keep(
            position, keys, chain, None if begins_anew(position, events[-1]) else events[-1]
        )

    def _chains_reached(self, position: Position, keys: Keys) -> set[str] | None:
        """The chains that a position joins, or None if weakly keyed ones might change hands."""
        touched = self._spans.around(position.time, keys)
        strongly = {span.chain for span in touched if span.key in keys.strong}
        if keys.strong and not [span for span in touched if span.weakly_keyed]:
            return strongly
        chains = {span.chain for span in touched}
        if keys.strong and chains != strongly:
            return None
        rivals = {span.chain for span in self._spans.touching(self._spans.stored(chains))}
        return chains if rivals <= chains else None

    def _keep(self, position: Position, keys: Keys, chain: str, before: Event | None) -> Change:
        events = self._chains.setdefault(chain, [])
        names = before.summary.names if before else {}
        flags = flags_for(position, self._neighbours(position, before), names.keys(), self._gap)
        position = replace(position, flags=flags)
        if before is None:
            event = begin_event(position, chain, events[0].annotations if events else ())
            events.append(event)
            change, new_terms = Change(event, position, ()), event.terms
        else:
            event = before.with_position(position)
            events[-1] = event
            if is_news(before, event):
                change = Change(event, position, (before,), lengthens=True)
                new_terms = event.terms - before.terms
            else:
                change, new_terms = Change(event, position), frozenset()
        tracks.put_position(self._sql, position, event.id)
        tracks.put_event(self._sql, event, new_terms)
        self._spans.extend(chain, position, keys)
        self._held[position.id] = position, event.id
        return change

    def _neighbours(self, position: Position, event: Event | None) -> list[Position]:
        if event is None:
            return []
        last = event.summary.last
        if (
            position.time > last.time
            and not last.cancels
            and Flag.IMPLAUSIBLE_JUMP not in last.flags
        ):
            return [last]  # the only one that counts, and known without asking
        return tracks.neighbours(self._sql, event.id, position.time)

    def _correlate(
        self,
        stored: dict[str, tuple[Position, str]],
        old: list[Event],
        new: Sequence[Position],
        directory: Directory,
    ) -> list[Chain]:
        positions = {key: position for key, (position, _) in stored.items()}
        if stale.any_among(self._sql, [event.id for event in old]):
            positions = {key: _interpret(held, directory) for key, held in positions.items()}
        positions |= {position.id: position for position in new}
        standing = [r for r in remarks.anchored_at(self._sql, positions) if not r.withdrawn]
        return correlate(positions.values(), standing, self._gap)

    def _rewrite(
        self,
        old: list[Event],
        stored: dict[str, tuple[Position, str]],
        chains: list[Chain],
        new: Sequence[Position],
    ) -> list[Change]:
        tracks.drop_events(self._sql, [event.id for event in old])
        for event in old:
            self._chains.pop(event.chain, None)
        changes, unheard = [], {position.id for position in new} - stored.keys()
        for event, positions in (pair for chain in chains for pair in chain.events):
            members = {position.id: position for position in positions}
            for position in positions:
                self._held[position.id] = position, event.id
                if stored.get(position.id) != (position, event.id):
                    tracks.put_position(self._sql, position, event.id)
            tracks.put_event(self._sql, event, event.terms)
            before = tuple(earlier for earlier in old if earlier.id in members)
            if before != (event,):
                arrived = [position for position in positions if position.id in unheard]
                changes.append(Change(event, arrived[0] if arrived else None, before))
                changes += [Change(event, position) for position in arrived[1:]]
        return changes

    def _look_up(self, ids: set[str]) -> None:
        if unseen := {wanted for wanted in ids if wanted not in self._held}:
            self._held |= dict.fromkeys(unseen)
            self._held |= {row[0].id: row for row in tracks.positions_by(self._sql, "id", unseen)}
            self._remarked |= {remark.anchor for remark in remarks.anchored_at(self._sql, unseen)}

    def _load_chains(self, chains: Iterable[str]) -> None:
        unseen = {chain for chain in chains if chain not in self._chains}
        for event in tracks.events_of_chains(self._sql, unseen):
            self._chains.setdefault(event.chain, []).append(event)


def _interpret(position: Position, directory: Directory) -> Position:
    """Add what depends on imported areas and activation codes."""
    report = position.report
    place = directory.atlas.locate(report.lat, report.lon, report.time)
    return replace(position, place=place, cancels=directory.cancels(report))
