import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path

from benchmarks.bulk import bulk
from benchmarks.registry import MOST, SETTINGS, SIZES, on_postgresql, registry
from benchmarks.registry_population import BATCH
from benchmarks.rhea import drive, simulated
from benchmarks.viewer import viewer
from core.operations import upkeep, uploads
from core.submissions import Envelope, Reading
from core.times import utc_now
from profiles.flights import CONTRIBUTOR
from schemas.areas import read_areas
from schemas.xml import parse, read_upload
from tests.support.outside import REFERENCE_DATA
from tests.support.reports import box, report
from tests.support.site import Account, Site

WORLD_FIRS = REFERENCE_DATA / "geo/vatspy-boundaries.geojson"


def throughput(site: Site, mcc: Account, rcc: Account) -> Iterator[str]:
    site.subscribe(rcc)
    site.start()
    flown, count = simulated(aircraft=1000, positions_each=60), 20_000
    rates = [
        drive("throughput", site, flown[first : first + count], contributor=mcc, in_flight=500)
        for first in range(0, len(flown), count)
    ]
    census = site.read(upkeep.census)
    assert (census.positions, census.events) == (3 * count, 1000)
    runs = ", ".join(f"{rate['per_second']:,.0f}" for rate in rates)
    yield f"Durable uploads a second, 500 in flight, 1,000 aircraft, three runs: {runs}"


def latency(site: Site, mcc: Account, rcc: Account) -> Iterator[str]:
    queue = site.subscribe(rcc, format="json").queue
    site.start()
    for rate, first in ((20, 0), (200, 1000)):
        flown = simulated(aircraft=15 * rate, positions_each=1, first_aircraft=first)
        addresses = [read_upload(parse(each.encode())).report.aircraft.address for each in flown]
        load = {"per_second": rate, "addresses": addresses, "queue": queue}
        waits = drive("latency", site, flown, contributor=mcc, consumer=rcc, **load)
        yield (
            f"Upload to notification, {rate} new events a second: "
            f"median {waits['median']:.1f} ms, 99th percentile {waits['p99']:.1f} ms"
        )


def long_event(site: Site, mcc: Account, rcc: Account) -> Iterator[str]:
    """One position a transaction, straight into the store, without the wait for the disk."""
    site.subscribe(rcc)
    start = utc_now() - timedelta(hours=12)

    def add(aircraft: int, seconds: list[float]) -> float:
        with site.store.write() as txn:
            began = time.perf_counter()
            for second in seconds:
                when, lat = start + timedelta(seconds=second), second / 1000
                sent = report(lat, 5, when, CONTRIBUTOR, address=f"{0xD00000 + aircraft:X}")
                assert uploads.submit(
                    txn, mcc.user, Envelope(payload=b""), Reading(report=sent)
                ).valid
            txn.sql.flush()
            return (time.perf_counter() - began) * 1000

    add(0, list(range(10_000)))
    for aircraft in range(1, 201):
        add(aircraft, list(range(10)))
    costs = {
        "the latest position": [(add(n, [10]), add(0, [10_000 + n])) for n in range(1, 201)],
        "a late position": [(add(n, [4.5]), add(0, [n * 40 + 0.5])) for n in range(1, 201)],
    }
    for what, pairs in costs.items():
        short, long = map(statistics.median, zip(*pairs, strict=True))
        yield f"Adding {what}: {short:.2f} ms to an event of 10, {long:.2f} ms to one of 10,000"


def import_sky(site: Site) -> None:
    if WORLD_FIRS.exists():
        site.import_settings(read_areas(WORLD_FIRS.read_bytes()).areas)
    else:
        corners = [(w, s) for w in range(-180, 180, 15) for s in range(-90, 90, 15)]
        cells = [box(f"{w}/{s}", w, s, w + 15, s + 15) for w, s in corners]
        site.import_areas({"type": "FeatureCollection", "features": cells})


def main() -> None:
    measures = {each.__name__: each for each in (throughput, latency, long_event, viewer, bulk)}
    names = [*measures, "registry"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("--only", choices=names, action="append")
    parser.add_argument("--records", type=int, action="append", help="a size for the registry")
    options = parser.parse_args()
    if not all(0 < size <= MOST and size % BATCH == 0 for size in options.records or ()):
        parser.error(f"--records takes a multiple of {BATCH}, up to {MOST:,}")
    sky = "the world's FIRs" if WORLD_FIRS.exists() else "a grid of invented FIRs"
    print(f"{os.cpu_count()} cores, shared with the client; SQLite unless stated; {sky}")
    for name in options.only or names:
        # Not under /tmp, which is often in memory, where fsync costs nothing.
        with (
            tempfile.TemporaryDirectory(dir=".", prefix=".bench-") as scratch,
            ExitStack() as stack,
        ):
            directory = Path(scratch).absolute()
            if name in ("bulk", "registry"):
                site, cluster = stack.enter_context(on_postgresql(directory))
                ((version,),) = cluster.execute("SHOW server_version")
                print(f"PostgreSQL {version} in {cluster.home.parent}, with {SETTINGS}")
            else:
                site = stack.enter_context(closing(Site(directory)))
            if name == "registry":
                lines = registry(site, cluster, options.records or SIZES)
            else:
                import_sky(site)
                mcc = site.account("mcc", ["contributor"], contributor_codes=[CONTRIBUTOR])
                lines = measures[name](site, mcc, site.account("rcc", ["rcc"]))
            for line in lines:
                print(line, flush=True)


if __name__ == "__main__":
    main()
