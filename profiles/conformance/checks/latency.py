"""How soon the gateway answers, and tells. Both are measured from here, with the network."""

import time
from statistics import fmean

from profiles.conformance import events
from profiles.conformance.bench import Bench
from profiles.conformance.catalogue import Group
from profiles.conformance.https import API
from profiles.conformance.subscribing import Subscription, notice_in, require_reasons
from profiles.conformance.transcript import expect
from profiles.conformance.uploading import accepted, event_of

group = Group("latency")

_ROUNDS = 3


@group.check("first-byte", "Answers begin in time, on average", "NF-M-180")
def _first_byte(bench: Bench) -> str:
    api, paths = bench.api(bench.user), [API, f"{API}/events?limit=20", f"{API}/subscriptions"]
    times = [api.request("GET", path).having(200).first_byte for path in paths * _ROUNDS]
    return _within(bench, "the mean", fmean(times), times, bench.options.max_first_byte)


@group.check("readable", "An uploaded position can be read in time", "NF-M-190", "DP-M-100")
def _until_readable(bench: Bench) -> str:
    flight, times = bench.flight(), []
    reports = [flight.at(10 * number) for number in range(_ROUNDS)]
    for number, report in enumerate(reports, 1):
        began, event_id = time.monotonic(), event_of(bench, report)
        events.require_track(bench.api(bench.contributor), event_id, *reports[:number])
        times.append(time.monotonic() - began)
    return _within(bench, "the longest", max(times), times, bench.options.max_latency)


@group.check("notified", "A consumer is notified in time", "NF-M-190")
def _until_notified(bench: Bench) -> str:
    limit, times = bench.options.max_latency, []
    for _ in range(_ROUNDS):
        flight = bench.watched_flight()
        subscription = Subscription(bench, bench.consumer, flight.name)
        subscription.attach()
        began = time.monotonic()
        accepted(bench, flight.at())
        message = subscription.attach().take(
            "the notification", began + limit + bench.options.timeout
        )
        times.append(time.monotonic() - began)
        require_reasons([notice_in(bench, message)], "new-event")
        if times[-1] > limit:
            break
    return _within(bench, "the longest", max(times), times, limit)


def _within(bench: Bench, what: str, seconds: float, times: list[float], limit: float) -> str:
    each = ", ".join(f"{one:.3f}" for one in times)
    bench.transcript.received.add("the times", f"{each} s".encode())
    measured = f"{what} of {len(times)} is {seconds:.3f} s, and the limit {limit:g} s"
    expect(seconds <= limit, f"{what} to be at most {limit:g} s", measured)
    return measured
