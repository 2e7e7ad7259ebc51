"""Looking after the store as a whole."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import func, select

from core import facts
from core.directory import Directory
from core.store import journal, outbox, tables
from core.store.deriving import Deriver
from core.store.transaction import Snapshot, Transaction
from core.times import span_micros


@dataclass(frozen=True, slots=True)
class Census:
    facts: int
    positions: int
    events: int


@dataclass(frozen=True, slots=True)
class Backlog:
    owed: int
    failed: int


def census(snapshot: Snapshot) -> Census:
    counted = (tables.journal, tables.positions, tables.events)
    return Census(*(snapshot.sql.value(select(func.count()).select_from(t)) for t in counted))


def backlog(snapshot: Snapshot) -> Backlog:
    counts = outbox.backlog(snapshot.sql)
    owed = sum(count for (_, state), count in counts.items() if state is outbox.State.OWED)
    return Backlog(owed, sum(counts.values()) - owed)


def rebuild(txn: Transaction, progress: Callable[[int, int], None] = lambda *_: None) -> None:
    """Derive every table afresh from the journal. The outbox is left alone, so nothing is sent."""
    sql, directory = txn.sql, Directory()
    done, total = 0, census(txn).facts
    for table in (*tables.DERIVED, *(table for annex in txn.annexes for table in annex.derived)):
        sql.execute(table.delete())
    sql.execute(tables.site.update().values(gap=span_micros(txn.gap)))
    # Any order would do. With settings first, no position has to be placed twice.
    is_setting = tables.journal.c.kind == facts.kind_of(facts.SettingsChanged)
    for part in (is_setting, ~is_setting):
        for page in journal.pages(sql, part):
            deriver = Deriver(sql, directory, txn.gap, txn.number, txn.annexes)
            deriver.apply_all([(fact, fact.read()) for fact in page])
            directory = deriver.directory
            done += len(page)
            progress(done, total)
    txn.directory = directory
    txn.deriver = Deriver(sql, directory, txn.gap, txn.number, txn.annexes)
