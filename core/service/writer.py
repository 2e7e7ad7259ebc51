"""The one thread that writes to the store. It commits the waiting jobs in batches."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import structlog
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorFromThreads
from twisted.python.failure import Failure

from core import writer_priority
from core.errors import LadrError, Unavailable
from core.service import memory
from core.service.job_queue import MOST_JOBS, Job, JobQueue
from core.store.derive.commits import Commit
from core.store.store import Store
from core.store.transaction import Transaction

log = structlog.get_logger()

_CHECKPOINT_ROWS = 400  # while few jobs wait; a checkpoint takes as long as it has pages
_LOOK_SECONDS = 0.2  # how soon another process's commit is noticed


@dataclass(eq=False)
class Writer:
    """Runs each party's jobs in order. A batch that breaks is halved to find the broken job."""

    _reactor: IReactorFromThreads
    _store: Store
    _publish: Callable[[list[Commit]], None]
    _prefetch: Callable[[Transaction, Sequence[Job]], None] = lambda *_: None
    trouble: str | None = None  # why the store last failed, until a write succeeds
    refusals: int = 0  # batches that the store has failed
    _unseen_trouble: str | None = None
    _jobs: JobQueue = field(default_factory=JobQueue)
    _rows: int = 0  # committed since the last checkpoint
    _busy_since: float | None = None
    _stopping: bool = False
    _stopped: Deferred[None] = field(default_factory=Deferred)

    @property
    def busy_seconds(self) -> float:
        """How long the thread has been at its present batch. It grows while the store hangs."""
        since = self._busy_since
        return 0 if since is None else time.monotonic() - since

    def recent_trouble(self) -> str | None:
        """Return why the store fails, or has failed since the last call.

        On a full disk small writes can succeed between uploads that do not.
        """
        unseen, self._unseen_trouble = self._unseen_trouble, None
        return self.trouble or unseen

    def start(self) -> None:
        threading.Thread(target=self._work, name="writer", daemon=True).start()

    async def stop(self) -> None:
        """Commit all that is queued, then end the thread."""
        self._stopping = True
        self._jobs.close()
        await self._stopped

    def submit(self, job: Job) -> Deferred[Any]:
        """Queue a job, and fire with its result after the commit."""
        if self._stopping:
            job.done.errback(Unavailable("the gateway is shutting down"))
        else:
            self._jobs.put(job)
        return job.done

    def look(self) -> None:
        """Have the writer read what another process has committed. Any thread may call it."""
        self._jobs.wake()

    def _work(self) -> None:
        batch: list[Job] = []
        while not self._jobs.is_finished:
            try:
                self._jobs.take(batch, _LOOK_SECONDS)
                self._busy_since = time.monotonic()
                self._process(batch)
            except MemoryError:  # outside any job. Every upload needs this thread to live
                self.trouble = memory.OUT_OF_MEMORY
                time.sleep(_LOOK_SECONDS)
                self._give_up(batch)
            self._busy_since = None
            batch.clear()
        self._reactor.callFromThread(self._stopped.callback, None)

    def _process(self, batch: list[Job]) -> None:
        rows = self._rows
        results = []
        if batch:
            began = time.monotonic()
            with writer_priority.writing():
                results = self._write(batch, may_shorten=True)
            self._jobs.note_duration(time.monotonic() - began)
        try:
            news = self._store.news(look=not batch)
        except Unavailable as error:
            self.trouble, news = str(error), []
        except Exception:  # every upload needs this thread to live
            log.exception("cannot read what others committed")
            news = []
        if batch or news:
            self._reactor.callFromThread(self._finish, batch[:], results, news)
        if self._rows > max(rows, _CHECKPOINT_ROWS) and len(self._jobs) < MOST_JOBS // 2:
            self._checkpoint()

    def _give_up(self, batch: list[Job]) -> None:
        """Have the callers of these jobs try again, as soon as there is memory to tell them."""
        while True:
            try:
                failures = [Failure(Unavailable(memory.OUT_OF_MEMORY)) for _ in batch]
                self._reactor.callFromThread(self._finish, batch[:], failures, [])
            except MemoryError:
                time.sleep(_LOOK_SECONDS)
            else:
                return

    def _write(self, batch: list[Job], *, may_shorten: bool = False) -> list[Any]:
        """Commit a batch, and return a result for each job that is left in it."""
        try:
            with self._store.write() as txn:
                results = self._run_all(batch, txn, may_shorten=may_shorten)
        except Unavailable as error:
            return self._refuse(batch, str(error))
        except Exception as error:  # noqa: BLE001 (one broken job must not take others with it)
            is_unexpected = not isinstance(error, LadrError)
            if isinstance(error, MemoryError) or (is_unexpected and memory.is_short()):
                return self._refuse(batch, memory.OUT_OF_MEMORY)
            return self._isolate(batch, error)
        if txn.sql.wrote:
            self.trouble = None
            self._rows += txn.sql.rows_put
        return results

    def _run_all(self, batch: list[Job], txn: Transaction, *, may_shorten: bool) -> list[Any]:
        """Run the jobs, charging each party for its time.

        With `may_shorten`, those that remain when the time is up or a job breaks are taken out of
        the batch, and wait for the next.
        """
        jobs = self._jobs
        results: list[Any] = []
        regrouping_for = batch[0].party  # the last party to put one off

        def catch_up() -> None:
            since = time.monotonic()
            txn.catch_up()
            jobs.charge(regrouping_for, time.monotonic() - since)

        self._prefetch(txn, batch)
        try:
            for job in batch:
                put_off = txn.correlator.aircraft_put_off
                if may_shorten and results and not jobs.has_time_for(job.party, put_off):
                    break
                if put_off and not job.puts_off:
                    catch_up()
                since = time.monotonic()
                results.append(None)
                results[-1] = _run(job, txn)
                jobs.charge(job.party, time.monotonic() - since)
                if txn.correlator.aircraft_put_off > put_off:
                    regrouping_for = job.party
        finally:
            if may_shorten:
                jobs.end_batch(len(results), batch[len(results) :])
                del batch[len(results) :]
        if txn.correlator.aircraft_put_off:
            catch_up()
        pairs = zip(batch, results, strict=True)
        return [result() if job.puts_off and result else result for job, result in pairs]

    def _refuse(self, batch: Sequence[Job], reason: str) -> list[Any]:
        self.trouble = self._unseen_trouble = reason
        self.refusals += 1
        log.error("cannot store", reason=reason, jobs=len(batch))
        return [Failure(Unavailable(reason)) for _ in batch]

    def _checkpoint(self) -> None:
        """Checkpoint SQLite little and often, or its automatic one would hold up an upload."""
        self._rows = 0
        try:
            self._store.checkpoint()
        except Exception as error:  # noqa: BLE001 (every upload needs this thread to live)
            log.warning("cannot checkpoint", reason=str(error))

    def _isolate(self, batch: list[Job], error: Exception) -> list[Any]:
        """Retry a broken batch in halves. For a single broken job, run its fallback or fail it."""
        if len(batch) > 1:
            half = len(batch) // 2
            return self._write(batch[:half]) + self._write(batch[half:])
        if not isinstance(error, LadrError):
            log.error("a write failed unexpectedly", exc_info=error)
        if fallback := batch[0].fallback:
            batch[0].recorded = True
            return self._write([fallback])
        return [Failure(error)]

    def _finish(self, batch: Sequence[Job], results: list[Any], news: list[Commit]) -> None:
        try:
            self._publish(news)
        finally:
            for job, result in zip(batch, results, strict=True):
                if not job.done.called:
                    job.done.callback(result)  # a Failure goes down the error chain


def _run(job: Job, txn: Transaction) -> Any:
    clock, recorded = txn.clock, txn.recorded
    try:
        result = job.run(txn)
        job.recorded = txn.recorded != recorded
        return result
    except LadrError as error:
        if txn.clock != clock or job.fallback:
            raise  # it may have begun to write, so the batch must be rolled back
        return Failure(error)
