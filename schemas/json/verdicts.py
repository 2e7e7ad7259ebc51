"""The answer to an upload, in JSON."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import msgspec

from core.errors import BadInput
from core.times import format_time
from core.verdicts import Flag, Problem, Verdict

_Time = Annotated[datetime, msgspec.Meta(tz=True)]


class _Answer(msgspec.Struct):
    status: Literal["VALID", "NOT_VALID"]
    received: _Time
    decided: _Time
    message_id: str | None = None
    contributor: str | None = None
    event_id: str | None = None
    flags: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()


def verdict_json(verdict: Verdict) -> dict[str, Any]:
    return {
        "status": verdict.status,
        "message_id": verdict.message_id,
        "event_id": verdict.event_id,
        "flags": [flag.value for flag in verdict.flags],
        "problems": [problem_json(problem) for problem in verdict.problems],
        "contributor": verdict.contributor,
        "received": format_time(verdict.received),
        "decided": format_time(verdict.decided),
    }


def problem_json(problem: Problem) -> dict[str, Any]:
    return {
        "code": problem.code.value,
        "path": problem.path,
        "line": problem.line,
        "message": problem.message,
    }


def read_verdict(payload: bytes) -> Verdict:
    """Fields and flags that a newer gateway has added are left out. Raises `BadInput`."""
    try:
        answer = msgspec.json.decode(payload, type=_Answer)
        received, decided = answer.received.astimezone(UTC), answer.decided.astimezone(UTC)
    except (msgspec.DecodeError, UnicodeError, RecursionError, OverflowError) as error:
        raise BadInput(f"the answer is not a JSON verdict: {error}") from None
    return Verdict(
        valid=answer.status == "VALID",
        received=received,
        decided=decided,
        message_id=answer.message_id,
        contributor=answer.contributor,
        event_id=answer.event_id,
        flags=tuple(Flag(flag) for flag in answer.flags if flag in tuple(Flag)),
        problems=answer.problems,
    )
