"""Figures for Prometheus. Anyone may read them, so no label names an event, entity or person."""

from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest

from core.errors import Unavailable
from core.operations import upkeep
from core.service import Service

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Metrics:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._backlog: upkeep.Backlog | None = None
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "ladr_http_requests",
            "Requests answered.",
            ["port", "route", "status"],
            registry=self._registry,
        )
        self._seconds = Histogram(
            "ladr_http_request_seconds",
            "From the last byte of a request to its answer.",
            ["route"],
            buckets=(0.005, 0.025, 0.1, 0.5, 1, 5),
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count(self, port: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(port, route, status).inc()
        self._seconds.labels(route).observe(seconds)

    async def render(self) -> bytes:
        backlog = None
        with suppress(Unavailable):  # the rest is wanted most when the store is away
            backlog = await self._service.read(upkeep.backlog)
        self._backlog = backlog
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        uploads = CounterMetricFamily(
            "ladr_uploads", "Uploads answered, by any binding.", labels=["channel", "verdict"]
        )
        for labels, count in sorted(self._service.verdicts.items()):
            uploads.add_metric(labels, count)
        yield uploads
        writable = self._service.trouble is None
        yield GaugeMetricFamily("ladr_store_writable", "0 if the last write failed.", writable)
        if (backlog := self._backlog) is not None:
            yield GaugeMetricFamily("ladr_deliveries_owed", "Notices waiting.", backlog.owed)
            yield GaugeMetricFamily("ladr_deliveries_failed", "Notices given up.", backlog.failed)
