"""From an upload to its verdict. Whatever the verdict, the bytes go into the journal."""

from collections.abc import Sequence

from core import facts, intake
from core.accounts import User
from core.errors import Forbidden
from core.ids import position_id
from core.reports import Report, Salvage
from core.store.transaction import Transaction
from core.submissions import Envelope, Reading
from core.verdicts import Code, Problem, Verdict


def submit(txn: Transaction, user: User, envelope: Envelope, reading: Reading) -> Verdict:
    receipt = receipt_for(txn, user, envelope, reading.signer)
    report = reading.report
    try:
        sender = txn.directory.entity_of(user)
        distrust = intake.sender_problems(txn.directory, txn.profile, sender, reading)
    except Forbidden as error:
        distrust = [Problem(Code.FORBIDDEN, str(error))]
    if distrust:
        _refuse(txn, receipt, envelope, distrust)
        return _not_valid(txn, _salvage(reading), distrust)
    if (problems := intake.content_problems(reading, txn.now)) or report is None:
        return quarantine(txn, user, envelope, reading, problems)

    identifier = position_id(report.contributor, report.message_id)
    if held := txn.deriver.correlator.held(identifier):
        repeat = intake.repeat_problem(held[0].report, report)
        if repeat.code is not Code.DUPLICATE:
            return quarantine(txn, user, envelope, reading, [repeat])
        txn.record(facts.Refused(receipt, (repeat,)), envelope.payload)
        return _not_valid(txn, _salvage(reading), [repeat], event_id=held[1])

    txn.record(facts.Accepted(receipt, report), envelope.payload)
    return _valid(txn, report, identifier)


def quarantine(
    txn: Transaction, user: User, envelope: Envelope, reading: Reading, problems: Sequence[Problem]
) -> Verdict:
    receipt, salvage = receipt_for(txn, user, envelope, reading.signer), _salvage(reading)
    txn.record(facts.Quarantined(receipt, tuple(problems), salvage), envelope.payload)
    txn.alert("quarantine", f"an upload from {user.entity} is quarantined: {problems[0].message}")
    return _not_valid(txn, salvage, problems)


def receipt_for(
    txn: Transaction, user: User, envelope: Envelope, signer: str | None = None
) -> facts.Receipt:
    return facts.Receipt(
        time=txn.now,
        entity=user.entity,
        user=user.name,
        channel=envelope.channel,
        peer=envelope.peer,
        media_type=envelope.media_type,
        charset=envelope.charset,
        content_encoding=envelope.content_encoding,
        oversize=envelope.oversize,
        signer=signer,
    )


def _refuse(
    txn: Transaction, receipt: facts.Receipt, envelope: Envelope, problems: Sequence[Problem]
) -> None:
    text = f"an upload from {receipt.entity} is refused: {problems[0].message}"
    txn.record(facts.Refused(receipt, tuple(problems)), envelope.payload)
    txn.record(facts.SecurityEvent(problems[0].code, text, txn.now, receipt.user, receipt.peer))
    txn.alert("refused-upload", text)


def _valid(txn: Transaction, report: Report, identifier: str) -> Verdict:
    held = txn.deriver.correlator.held(identifier)
    assert held is not None
    return Verdict(
        valid=True,
        received=txn.now,
        decided=txn.now,
        message_id=report.message_id,
        contributor=report.contributor,
        event_id=held[1],
        flags=held[0].flags,
        problems=intake.unread_problems(report),
    )


def _not_valid(
    txn: Transaction, salvage: Salvage, problems: Sequence[Problem], event_id: str | None = None
) -> Verdict:
    return Verdict(
        valid=False,
        received=txn.now,
        decided=txn.now,
        message_id=salvage.message_id,
        contributor=salvage.contributor,
        event_id=event_id,
        problems=tuple(problems),
    )


def _salvage(reading: Reading) -> Salvage:
    return intake.salvage_of(reading.report) if reading.report else reading.salvage
