"""The one wording of a notice for people, whether it goes by AFTN, AMHS, e-mail or SMS."""

from schemas.wording.figures import degrees_and_minutes
from schemas.wording.layout import EXERCISE, Fact, Wording
from schemas.wording.notices import word

__all__ = ["EXERCISE", "Fact", "Wording", "degrees_and_minutes", "word"]
