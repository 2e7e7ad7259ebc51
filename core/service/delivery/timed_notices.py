"""Runs the events' timers, and follows changes in who is told of the events under way."""

from core.directory import Directory
from core.errors import Unavailable
from core.operations import subscriptions
from core.operations.housekeeping import changed_recipients, timed_notices
from core.operations.sites import TAKEOVER
from core.service.database import Database
from core.service.periodic import PeriodicTask

_SECONDS = 0.5


class TimedNotices:
    """Every node runs this: the timers are in the store, so each falls due only once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._task = PeriodicTask(database.reactor, _SECONDS, self._check)
        self._checked: Directory | None = None
        self._is_rearmed = False
        self._back_since: float | None = None  # when the store last began to answer
        self._refusals = 0

    def start(self) -> None:
        self._task.start()

    def cancel(self) -> None:
        self._task.cancel()

    async def _check(self) -> None:
        try:
            await self._send_those_due()
            await self._follow_settings()
        except Unavailable:
            self._back_since = None
            raise

    async def _follow_settings(self) -> None:
        database = self._database
        if (directory := database.directory) is not self._checked:
            if await database.read(subscriptions.has_orphaned_notices):
                await database.write(subscriptions.withdraw_orphaned_notices)
            if found := await database.read(changed_recipients.review):
                start: int | None = 0
                while start is not None:
                    start = await database.write(changed_recipients.wake_some, found, start)
            self._checked = directory
        if not self._is_rearmed:
            await database.write(timed_notices.rearm)
            self._is_rearmed = True

    async def _send_those_due(self) -> None:
        database, seconds = self._database, self._database.reactor.seconds
        are_due = await database.read(timed_notices.are_due)
        # On a full disk these small writes can succeed while the peer's facts cannot be applied.
        if (refusals := database.writer.refusals) != self._refusals:
            self._refusals, self._back_since = refusals, None
        self._back_since = since = self._back_since or seconds()
        while are_due:
            is_just_back = seconds() - since < TAKEOVER.total_seconds()
            more = await database.write(
                timed_notices.send_some, database.store.site.name, is_just_back=is_just_back
            )
            are_due = more and self._task.running
