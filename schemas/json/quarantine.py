"""A quarantined message in JSON."""

from typing import TypedDict, cast

from core.errors import BadInput
from core.operations.events import QuarantineItem
from core.submissions import Envelope
from core.times import format_time
from schemas.envelopes import Sealed, unwrap
from schemas.json.parsing import decode
from schemas.json.shapes import Problem, Salvage, Time
from schemas.json.verdicts import problem_json
from schemas.json.views import salvage_json

_EXCERPT_CHARACTERS = 8192


class Quarantined(TypedDict):
    """`text` is the start of the message, for a person to read. `original` gives every byte."""

    id: str
    received: Time
    entity: str
    channel: str
    problems: list[Problem]
    salvage: Salvage
    media_type: str | None
    content_encoding: str | None
    size: int
    oversize: bool
    text: str
    original: str


def quarantined_json(item: QuarantineItem, original: str) -> Quarantined:
    receipt = item.message.receipt
    return Quarantined(
        id=item.id,
        received=format_time(receipt.time),
        entity=receipt.entity,
        channel=receipt.channel,
        problems=[cast(Problem, problem_json(each)) for each in item.message.problems],
        salvage=cast(Salvage, salvage_json(item.message.salvage)),
        media_type=receipt.media_type,
        content_encoding=receipt.content_encoding,
        size=len(item.payload),
        oversize=receipt.oversize,
        text=_text(item)[:_EXCERPT_CHARACTERS],
        original=original,
    )


def _text(item: QuarantineItem) -> str:
    receipt = item.message.receipt
    try:
        document, _ = unwrap(
            Envelope(payload=item.payload, content_encoding=receipt.content_encoding)
        )
    except Sealed as sealed:
        document = sealed.readable
    try:
        return decode(document, receipt.charset).encode(errors="replace").decode()
    except BadInput:
        return document.decode(errors="replace")
