"""Who is told what about an event (LADR Functional Specification, UN-M-100 to UN-M-230)."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from core.access import Domain, user_domain, visible
from core.directory import Directory
from core.events import Event
from core.ids import derived_id_near
from core.subscriptions import Block, Filter, Subscription
from core.views import Reason

# What a tiding can cover besides FIRs. No area's id begins with a space.
_CANCELLATION, _RESUMPTION = " cancellation ", " resumption "
_FINDING, _REPLACED = " finding ", " replaced"


@dataclass(frozen=True, slots=True)
class Tiding:
    """One thing to tell about an event."""

    reason: Reason
    anchor: str
    covers: tuple[str, ...] = ()

    @property
    def resumes(self) -> bool:
        """It takes back a cancellation that was told."""
        return bool(self.covers) and self.covers[0].startswith(_RESUMPTION)

    def notice_id(self, recipient: str) -> str:
        # Which FIRs a new event was in depends on when we looked, so they stay out of the id.
        detail = () if self.reason is Reason.NEW_EVENT and not self.resumes else self.covers
        return derived_id_near(self.anchor, "notice", recipient, self.reason, self.anchor, *detail)


@dataclass(frozen=True, slots=True)
class Interest:
    """What a subscription's owner may see, and what its filters ask for."""

    subscription: Subscription
    domain: Domain
    demands: tuple[set[str], ...]


def interest_of(directory: Directory, subscription: Subscription) -> Interest:
    filters = directory.filters_of(subscription).items()
    return Interest(
        subscription,
        user_domain(directory, subscription.user, subscription.entity),
        tuple(demand for each in filters for demand in demands_of(directory, *each)),
    )


def wanted(interest: Interest, event: Event, polygons: Collection[str]) -> Event | None:
    """The event as a subscription's owner sees it, if the subscription asks for it.

    `polygons` names the filters whose polygon the event has been near.
    """
    seen = visible(interest.domain, event)
    if seen is None:
        return None
    for demand in interest.demands:
        if demand.isdisjoint(seen.terms) and demand.isdisjoint(polygons):
            return None
    return seen


def demands_of(directory: Directory, holder: str, criteria: Filter) -> Iterator[set[str]]:
    """A filter passes an event that has a term from each. Its polygon goes by its holder's id."""
    if criteria.operators:
        yield {f"operator:{designator}" for designator in criteria.operators}
    if criteria.aircraft:
        yield {f"aircraft:{name}" for name in criteria.aircraft}
    if criteria.states:
        of_states = (directory.operators_by_state.get(state, ()) for state in criteria.states)
        yield {f"operator:{designator}" for each in of_states for designator in each}
    if criteria.areas or criteria.polygon:
        yield {holder, *(f"near:{area}" for area in criteria.areas)}


def tidings_due(event: Event, reasons: Collection[Reason], told: Sequence[Tiding]) -> list[Tiding]:
    """What is left to tell. `told` spans all that was merged into the event."""
    if not (told or event.cancelled_at or event.validation):  # nearly every first word
        return [Tiding(Reason.NEW_EVENT, event.id, event.summary.firs)]
    covered = {item for tiding in told for item in tiding.covers}
    cancellations = sum(item.startswith(_CANCELLATION) for item in covered)
    stood_down = cancellations > sum(item.startswith(_RESUMPTION) for item in covered)
    cancellation = (f"{_CANCELLATION}{cancellations + 1}",) if event.cancelled_at else ()
    due = []
    if not any(tiding.reason is Reason.NEW_EVENT for tiding in told):
        due.append(Tiding(Reason.NEW_EVENT, event.id, (*event.summary.firs, *cancellation)))
    elif stood_down and not cancellation:  # as when a wrong table of codes is corrected
        due.append(Tiding(Reason.NEW_EVENT, event.id, (f"{_RESUMPTION}{cancellations}",)))
    covered.update(*(tiding.covers for tiding in due))
    if Reason.FIR_ENTRY in reasons:
        entered = (fir for fir in event.summary.firs if fir not in covered)
        due += [Tiding(Reason.FIR_ENTRY, event.id, (fir,)) for fir in entered]
    if Reason.CANCELLED in reasons and not stood_down and not covered.issuperset(cancellation):
        due.append(Tiding(Reason.CANCELLED, event.summary.last.id, cancellation))
    if Reason.VALIDATED in reasons and (news := _findings(event, covered) - covered):
        anchor = event.validation.anchor if event.validation else event.id
        due.append(Tiding(Reason.VALIDATED, anchor, tuple(sorted(news))))
    return due


def is_history(event: Event, now: datetime, gap: timedelta) -> bool:
    """Nothing has come for it in so long that a first word of it would be a false alarm."""
    return now - max(event.summary.received[1], event.last_time) >= gap


def told_live(domain: Domain, before: Iterable[Event]) -> Iterator[Tiding]:
    """A live topic keeps no record, so it counts as told all that it could already see."""
    for event in before:
        if seen := visible(domain, event):
            yield Tiding(Reason.NEW_EVENT, seen.id, seen.summary.firs)


def blocking(blocks: Iterable[Block], subscription: Subscription, event: Event) -> Block | None:
    for block in blocks:
        if (
            block.user == subscription.user
            and block.subscription in (None, subscription.id)
            and (block.aircraft is None or block.aircraft in _reported_names(event))
        ):
            return block
    return None


def _reported_names(event: Event) -> set[str]:
    """Without annotations, by which one entity could otherwise set off another's block."""
    names = (name.partition(":") for name in event.summary.names)
    return {value[:15] for field, _, value in names if field != "operator"}


def _findings(event: Event, covered: Collection[str]) -> set[str]:
    """The operator's finding as it stands, and that it replaces each other one that was told."""
    current = f"{_FINDING}{event.validation.id}" if event.validation else None
    told = {item for item in covered if item.startswith(_FINDING)}
    return {f"{_REPLACED}{old}{current or ''}" for old in told - {current}} | {
        *filter(None, [current])
    }
