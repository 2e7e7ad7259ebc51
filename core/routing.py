"""Who is told what about an event (LADR Functional Specification, UN-M-100 to UN-M-230)."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from core.access import Domain, user_domain, visible
from core.directory import Directory
from core.events import Event
from core.ids import derived_id
from core.subscriptions import Block, Filter, Subscription
from core.views import Reason


@dataclass(frozen=True, slots=True)
class Tiding:
    """One thing to tell about an event."""

    reason: Reason
    anchor: str
    covers: tuple[str, ...] = ()

    def notice_id(self, recipient: str) -> str:
        # Which FIRs a new event was in depends on when we looked, so they stay out of the id.
        detail = () if self.reason is Reason.NEW_EVENT else self.covers
        return derived_id("notice", recipient, self.reason, self.anchor, *detail)


def wanted(
    directory: Directory, subscription: Subscription, event: Event, polygons: Collection[str]
) -> Event | None:
    """The event as a subscription's owner sees it, if the subscription asks for it.

    `polygons` names the filters whose polygon the event has been near.
    """
    seen = visible(user_domain(directory, subscription.user, subscription.entity), event)
    if seen is None:
        return None
    for holder, criteria in directory.filters_of(subscription).items():
        if not _matches(directory, criteria, seen, holder in polygons):
            return None
    return seen


def tidings_due(event: Event, reasons: Collection[Reason], told: Sequence[Tiding]) -> list[Tiding]:
    """What is left to tell. `told` spans all that was merged into the event."""
    said = {tiding.reason for tiding in told}
    due = []
    if Reason.NEW_EVENT not in said:
        due.append(Tiding(Reason.NEW_EVENT, event.id, event.summary.firs))
    covered = {item for tiding in (*told, *due) for item in tiding.covers}
    if Reason.FIR_ENTRY in reasons:
        entered = (fir for fir in event.summary.firs if fir not in covered)
        due += [Tiding(Reason.FIR_ENTRY, event.id, (fir,)) for fir in entered]
    if Reason.CANCELLED in reasons and event.cancelled_at and Reason.CANCELLED not in said:
        due.append(Tiding(Reason.CANCELLED, event.summary.last.id))
    if Reason.VALIDATED in reasons and event.validation and event.validation.id not in covered:
        due.append(Tiding(Reason.VALIDATED, event.validation.anchor, (event.validation.id,)))
    return due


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
            and (block.aircraft is None or _has(event, "aircraft", [block.aircraft]))
        ):
            return block
    return None


def _matches(directory: Directory, criteria: Filter, event: Event, near_polygon: bool) -> bool:
    if criteria.operators and not _has(event, "operator", criteria.operators):
        return False
    if criteria.aircraft and not _has(event, "aircraft", criteria.aircraft):
        return False
    if criteria.states and not any(
        _has(event, "operator", directory.operators_by_state.get(state, ()))
        for state in criteria.states
    ):
        return False
    if criteria.areas or criteria.polygon:
        return near_polygon or _has(event, "near", criteria.areas)
    return True


def _has(event: Event, field: str, values: Iterable[str]) -> bool:
    return any(f"{field}:{value}" in event.terms for value in values)
