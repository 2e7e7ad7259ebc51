"""A bulk upload, while distress positions arrive and their notifications are timed."""

import json
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import httpx

from benchmarks.registry_population import BATCH, HOME, batch
from bindings.common.beacon_files import GIVEN, writer_for
from profiles.flights import CONTRIBUTOR
from schemas.tables.flat import Format
from tests.support.amqp_client import AmqpClient
from tests.support.reports import report
from tests.support.site import Account, Site

_UPLOADS = "/api/v1/registry/uploads"
_PER_SECOND = 10
_QUIET_SECONDS = 5
_LIMIT_SECONDS = 3600


def bulk(site: Site, mcc: Account, rcc: Account, rows: int = 100_000) -> Iterator[str]:
    queue = site.subscribe(rcc, format="json").queue
    provider = site.https(site.account("provider", ["national-provider"], country_codes=[HOME]))
    file, addresses = _file_of(rows), (f"{number:X}" for number in count(0xD00000))
    site.start()
    with AmqpClient(site, mcc) as sender, AmqpClient(site, rcc) as receiver:
        notifications = receiver.consume(queue)

        def waits_until(is_over: Callable[[], bool]) -> list[float]:
            """Each is a new event. Its clock starts when it is due, sent or not."""
            waits, began = [], time.perf_counter()
            while not (waits and is_over()):
                due, address = began + len(waits) / _PER_SECOND, next(addresses)
                sent = report(5, 5, contributor=CONTRIBUTOR, address=address)
                time.sleep(max(due - time.perf_counter(), 0))
                assert sender.upload(sent).state == "accepted"
                notice = json.loads(bytes(notifications.receive().body))
                assert notice["event"]["aircraft"]["address"] == address
                waits.append(time.perf_counter() - due)
            return waits

        end = time.monotonic() + _QUIET_SECONDS
        yield _line("With no bulk upload", waits_until(lambda: time.monotonic() > end))
        for outcome in ("created", "unchanged"):
            with ThreadPoolExecutor(1) as thread:
                job = thread.submit(_upload, provider, file)
                waits = waits_until(job.done)
            seconds, summary = job.result()
            assert summary[outcome] == rows, summary
            what = f"{rows:,} rows of CSV ({len(file) / 1e6:.0f} MB) {outcome} in {seconds:.0f} s"
            yield _line(what, waits)


def _file_of(rows: int) -> bytes:
    writer, pieces = writer_for(Format.CSV, GIVEN), []
    for number, start in enumerate(range(0, rows, BATCH)):
        records = batch(number, HOME)[: rows - start]
        pieces.append(writer.rows({"hex_id": each.hex_id, **each.values} for each in records))
    return writer.opening() + b"".join(pieces)


def _upload(provider: httpx.Client, file: bytes) -> tuple[float, dict]:
    began = time.perf_counter()
    pieces = (file[start : start + 65_536] for start in range(0, len(file), 65_536))
    answer = provider.post(_UPLOADS, content=pieces, headers={"Content-Length": str(len(file))})
    url, summary = answer.raise_for_status().headers["location"], answer.json()
    while summary["state"] in ("reading", "storing"):
        assert time.perf_counter() - began < _LIMIT_SECONDS, summary
        time.sleep(0.5)
        summary = provider.get(url).raise_for_status().json()
    return time.perf_counter() - began, summary


def _line(what: str, waits: list[float]) -> str:
    late = sum(each > 1 for each in waits)
    return (
        f"{what}; upload to notification, {_PER_SECOND} new events a second: "
        f"median {statistics.median(waits) * 1000:.0f} ms, "
        f"slowest of {len(waits):,} {max(waits) * 1000:.0f} ms"
        + (f"; MISSED: {late} took over a second" if late else "")
    )
