"""A notice as the text of one or more messages."""

from dataclasses import replace

from core.profile import Profile
from core.views import Notice
from schemas.aftn.text import legal_text
from schemas.aftn.writing import Dialect, split_text
from schemas.wording import EXERCISE, word


def notice_texts(notice: Notice, profile: Profile, dialect: Dialect) -> list[tuple[str, ...]]:
    """Without the link, which would not work in capitals. The text has the event's id."""
    wording = word(notice, profile, link=None)
    lines = legal_text("\n".join(replace(wording, exercise=False).lines()))
    # Marked here, so that no part of a long exercise can be taken for the real thing.
    return split_text(lines, dialect, [EXERCISE] if wording.exercise else [])
