"""Applying a fact to the derived tables. Any order of the same facts gives the same rows."""

from collections.abc import Sequence
from datetime import timedelta

import msgspec
from msgspec.structs import replace

from core import facts
from core.audit import line_for
from core.directory import Directory
from core.events import Change
from core.facts import Body, Fact
from core.ids import derived_id, position_id
from core.intake import repeat_problem, salvage_of
from core.positions import Position
from core.remarks import Acknowledgement, Remark
from core.reports import Report
from core.store import (
    alerts,
    audit,
    journal,
    outbox,
    quarantine,
    refusals,
    remarks,
    scans,
    settings,
    stale,
)
from core.store.annex import Annex
from core.store.commits import Mentions
from core.store.correlator import Correlator
from core.store.sql import Sql
from core.verdicts import Code
from core.views import Reason


class Deriver:
    def __init__(
        self,
        sql: Sql,
        directory: Directory,
        gap: timedelta,
        commit_number: int,
        annexes: Sequence[Annex],
    ) -> None:
        self.directory = directory
        self.correlator = Correlator(sql, gap)
        self.mentions = Mentions()
        self._sql = sql
        self._commit_number = commit_number
        self._annexes = {annex.name: annex for annex in annexes}

    def apply_all(self, read: Sequence[tuple[Fact, Body | None]]) -> list[Change]:
        """For facts that may be older than those held: an event is regrouped once, not for each."""
        self.correlator.expect([b.report for _, b in read if isinstance(b, facts.Accepted)])
        self.correlator.put_off_regrouping()
        changes = [change for fact, body in read for change in self.apply(fact, body)]
        return changes + self.correlator.catch_up(self.directory)

    def apply(self, fact: Fact, body: Body | None) -> list[Change]:
        sql = self._sql
        self._oversee(fact, body)
        match body:
            case facts.Accepted():
                return self._accept(fact, body)
            case facts.Remarked(remark):
                replaced = remarks.get(sql, remark.id)
                remarks.put(sql, remark, fact.order)
                return self._reconsider(remark, replaced)
            case facts.RemarkWithdrawn(remark_id):
                remarks.withdraw(sql, body, fact.order)
                return self._reconsider(remarks.get(sql, remark_id))
            case facts.Quarantined() | facts.Refused():
                self._refuse(fact, body)
            case facts.SettingsChanged():
                changed = settings.apply(sql, body, fact.order, self._commit_number)
                self.directory = self.directory.changed(changed)
                stale.mark(sql, changed)
            case facts.Delivery():
                self._deliver(fact, body)
            case facts.Alert():
                alerts.put(sql, body, fact.order)
            case None | facts.Annexed():
                self._pass_on(fact, body)
        return []

    def _pass_on(self, fact: Fact, body: facts.Annexed | None) -> None:
        annex = self._annexes.get(body.annex) if body else None
        if not (body and annex and annex.apply(self._sql, fact, bytes(body.content))):
            journal.set_aside(self._sql, fact)

    def _oversee(self, fact: Fact, body: Body | None) -> None:
        if line := line_for(body):
            audit.put(self._sql, fact.order, line)
        if isinstance(body, facts.Scanned):
            scans.put(self._sql, body, fact.order)
        elif facts.is_unscanned(body):
            scans.await_scan(self._sql, fact.order)

    def _accept(self, fact: Fact, accepted: facts.Accepted) -> list[Change]:
        report = accepted.report
        position = Position(
            id=position_id(report.contributor, report.message_id),
            order=fact.order,
            received=accepted.receipt.time,
            report=report,
        )
        changes = self.correlator.make_way_for(position.id, self.directory)
        # Sites that are cut off from each other can both accept one id. The first stands.
        if held := self.correlator.held(position.id):
            first, second = sorted((held[0], position), key=lambda rival: rival.order)
            self._overrule(first, second)
            if first is not position:
                return changes
        return changes + self.correlator.add(position, self.directory)

    def _refuse(self, fact: Fact, message: facts.Quarantined | facts.Refused) -> None:
        refusals.put(self._sql, fact, message.receipt)
        if isinstance(message, facts.Quarantined):
            item_id = quarantine.id_of(fact, message)
            quarantine.put(self._sql, item_id, fact.order, message)
            self.mentions.quarantined.add(item_id)

    def _deliver(self, fact: Fact, delivery: facts.Delivery) -> None:
        outbox.put_delivery(self._sql, delivery, fact.order)
        if delivery.docket.anchor and delivery.docket.reason is not Reason.POSITION:
            self.mentions.anchors.add(delivery.docket.anchor)

    def _overrule(self, first: Position, second: Position) -> None:
        quarantine.drop(self._sql, _content_id(first.report))
        problem = repeat_problem(first.report, second.report)
        if problem.code is Code.IDENTIFIER_REUSED:
            accepted = journal.at(self._sql, second.order).read()
            assert isinstance(accepted, facts.Accepted)
            message = facts.Quarantined(accepted.receipt, (problem,), salvage_of(second.report))
            quarantine.put(self._sql, _content_id(second.report), second.order, message)

    def _reconsider(self, *affected: Remark | None) -> list[Change]:
        self.mentions.anchors.update(remark.anchor for remark in affected if remark)
        anchors = {r.anchor for r in affected if r and not isinstance(r.content, Acknowledgement)}
        return self.correlator.regroup(anchors, self.directory) if anchors else []


def _content_id(report: Report) -> str:
    return derived_id("content", msgspec.json.encode(replace(report, sent=None)).decode())
