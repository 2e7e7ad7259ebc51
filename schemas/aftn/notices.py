"""A notice as the text of one or more messages."""

from dataclasses import replace

from core.profile import Profile
from core.views import Notice
from schemas.aftn.text import legal_text, survives
from schemas.aftn.writing import Dialect, split_text
from schemas.wording import EXERCISE, word


def notice_texts(
    notice: Notice, profile: Profile, dialect: Dialect, link: str | None = None
) -> list[tuple[str, ...]]:
    """The link must work in capitals. One that AFTN would damage or fold is left out."""
    wording = word(notice, profile, link.upper() if link and survives(link.upper()) else None)
    lines = legal_text("\n".join(replace(wording, exercise=False).lines()))
    # Marked here, so that no part of a long exercise can be taken for the real thing.
    return split_text(lines, dialect, [EXERCISE] if wording.exercise else [])
