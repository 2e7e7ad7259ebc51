"""Narrows a site's subscriptions to the few that could want an event, without asking each."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain

from core.access import user_domain
from core.directory import Directory
from core.events import Event
from core.routing import demands_of
from core.subscriptions import Subscription

_REMEMBERED = 2048  # an event's terms seldom change from one position to the next


class Audience:
    """It may name one that `routing.wanted` then turns down, but never leaves one out."""

    def __init__(self, directory: Directory, subscriptions: Iterable[Subscription]) -> None:
        self._subscriptions = list(subscriptions)
        self._unconditional: set[int] = set()
        self._by_term: defaultdict[str, list[int]] = defaultdict(list)
        for number, subscription in enumerate(self._subscriptions):
            narrowest = min(_demands(directory, subscription), key=len, default=None)
            if narrowest is None:
                self._unconditional.add(number)
            for term in narrowest or ():
                self._by_term[term].append(number)
        self._having = lru_cache(_REMEMBERED)(self._look_up)

    def of(self, event: Event, polygons: Collection[str]) -> Sequence[Subscription]:
        """In the order given. `polygons` is as for `routing.wanted`."""
        return self._having(event.terms, frozenset(polygons))

    def _look_up(self, terms: frozenset[str], polygons: frozenset[str]) -> Sequence[Subscription]:
        found = filter(None, map(self._by_term.get, chain(terms, polygons)))
        return [self._subscriptions[number] for number in sorted(self._unconditional.union(*found))]


def _demands(directory: Directory, subscription: Subscription) -> Iterator[Collection[str]]:
    """An event that it wants has a term from each of these."""
    domain = user_domain(directory, subscription.user, subscription.entity)
    if not domain.everything:
        yield domain.terms.union(f"contributor:{code}" for code in domain.contributor_codes)
    for holder, criteria in directory.filters_of(subscription).items():
        yield from demands_of(directory, holder, criteria)
