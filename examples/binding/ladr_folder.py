"""The channel `folder`: each notice becomes a text file, as for a printer that watches a folder."""

import os
from pathlib import Path

from bindings.common.plugin import Context, Plugin, Section
from core.accounts import User
from core.deliveries import Owed
from core.errors import BadInput
from core.service import PermanentFailure, TemporaryFailure
from core.subscriptions import Preferences
from core.views import Topic
from schemas.wording import word


class Settings(Section, frozen=True, kw_only=True):
    entities: dict[str, Path]  # each entity's folder


class Folders:
    """Both the binding and its channel. The gateway does the queueing, retrying and recording."""

    name = "folder"
    topics = (Topic.NOTIFICATIONS, Topic.ALERTS)
    window = 1  # one notice at a time to each subscription, so they stay in order

    def __init__(self, context: Context, settings: Settings) -> None:
        self._context = context
        self._folders = settings.entities

    async def start(self) -> None:
        self._context.service.offer(self)

    async def drain(self) -> None:
        """It takes no work from outside."""

    async def stop(self) -> None:
        """It holds nothing open."""

    def destination(self, user: User, preferences: Preferences) -> None:
        """Asked when someone subscribes. Refuse whatever cannot be honoured."""
        if user.entity not in self._folders:
            raise BadInput(f"{user.entity} has no folder; ask the administrator")
        if preferences.to or preferences.signed or preferences.format == "json":
            raise BadInput("the channel folder takes no `to`, `format` or `signed`")

    async def send(self, owed: Owed) -> str:
        """Returning means delivered. The text is kept as a note on the delivery."""
        service, notice = self._context.service, owed.notice
        if (folder := self._folders.get(owed.subscription.entity)) is None:
            raise PermanentFailure(f"{owed.subscription.entity} no longer has a folder")
        link = self._context.event_url(notice.event.id) if notice.event else None
        lines = word(notice, service.site.profile, link).lines()
        file = folder / f"{notice.id}.txt"  # a repeat has the same id, and so makes no second file
        try:
            await service.in_thread(lambda: _write(file, lines))  # never block the reactor
        except OSError as error:
            raise TemporaryFailure(f"cannot write to the folder: {error.strerror}") from None
        return file.name


def _write(file: Path, lines: list[str]) -> None:
    draft = file.with_name(f".{file.name}")
    with draft.open("w") as out:
        print(*lines, sep="\n", file=out, flush=True)
        os.fsync(out.fileno())
    draft.rename(file)
    folder = os.open(file.parent, os.O_RDONLY)
    os.fsync(folder)
    os.close(folder)


plugin = Plugin(Settings, Folders)
