"""The live topics: what happens while a consumer is listening, cut to what it may see."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import structlog

from core import routing
from core.access import includes, user_domain, visible
from core.accounts import User
from core.directory import Directory
from core.events import Change, Event
from core.presenting import event_view, notice_of, position_view
from core.routing import Tiding
from core.views import EventView, Notice, Reason, Topic

log = structlog.get_logger()


@dataclass(frozen=True, slots=True, eq=False)
class _Listener:
    user: User
    topic: Topic
    deliver: Callable[[Notice], None]


class LiveTopics:
    def __init__(self, gap: timedelta) -> None:
        self._gap = gap
        self._listeners: dict[Topic, set[_Listener]] = {topic: set() for topic in Topic}

    def listen(
        self, user: User, topic: Topic, deliver: Callable[[Notice], None]
    ) -> Callable[[], None]:
        """Returns the function that ends it. A binding that cannot keep up must say so."""
        listener = _Listener(user, topic, deliver)
        self._listeners[topic].add(listener)
        return lambda: self._listeners[topic].discard(listener)

    def publish(self, directory: Directory, change: Change, now: datetime) -> None:
        listeners = list(self._listeners[Topic.POSITIONS]) if change.position else []
        if change.before is not None:
            listeners += self._listeners[Topic.NOTIFICATIONS]
        if not listeners:
            return
        showing = _Showing(directory, change, now, self._gap)
        for listener in listeners:
            try:
                for notice in showing.notices_for(listener):
                    listener.deliver(notice)
            except Exception:
                log.exception("a live listener broke", user=listener.user.name)


@dataclass
class _Showing:
    """One change. All who see the whole event share one view of it."""

    directory: Directory
    change: Change
    now: datetime
    gap: timedelta

    def notices_for(self, listener: _Listener) -> Iterator[Notice]:
        change = self.change
        domain = user_domain(self.directory, listener.user.name, listener.user.entity)
        seen, position = visible(domain, change.event), None
        if seen is None:
            return
        if listener.topic is Topic.NOTIFICATIONS:
            told = list(routing.told_live(domain, change.before or ()))
            tidings = routing.tidings_due(seen, [Reason.FIR_ENTRY], told)
        elif change.position and includes(seen, change.position):
            tidings = [Tiding(Reason.POSITION, change.position.id)]
            position = position_view(self.directory, change.position)
        else:
            return
        for tiding in tidings:
            view = self._whole if seen is change.event else self._view_of(seen)
            yield notice_of(tiding, f"live {listener.user.name}", view, self.now, position)

    @cached_property
    def _whole(self) -> EventView:
        return self._view_of(self.change.event)

    def _view_of(self, seen: Event) -> EventView:
        return event_view(self.directory, seen, self.now, self.gap)
