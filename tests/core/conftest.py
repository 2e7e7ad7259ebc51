"""The core's tests run on SQLite and on PostgreSQL; in CI on two versions of that."""

import signal
from contextlib import contextmanager
from itertools import chain

import pytest
import pytest_twisted

from core.service.database import Database
from core.service.intake import Readers, prefetch
from core.store.db.database import connect
from gateway.node.decoding import read_response, read_upload
from tests.support import postgres
from tests.support.fake_time import FakeTime
from tests.support.local_site import LocalSite
from tests.support.reports import FIRS
from tests.support.service import Reactor, started

DATABASES = ["sqlite", *dict.fromkeys([postgres.SOURCE, postgres.OTHER_SOURCE])]


@pytest.fixture(scope="session")
def lend_site(tmp_path_factory):
    clusters, spare = {}, {kind: [] for kind in DATABASES}

    @contextmanager
    def lend(kind, name="a"):
        if kind == "sqlite":
            local = LocalSite(f"sqlite:///{tmp_path_factory.mktemp('db')}/ladr.db", name)
            yield local
            local.store.close()
            return
        if kind not in clusters:
            clusters[kind] = postgres.started_cluster(kind, fsync="off")
        if not spare[kind]:
            url = clusters[kind].url(postgres.new_database(clusters[kind]))
            spare[kind].append((url, connect(url)))
        url, engine = spare[kind].pop()
        local = LocalSite(url, name, engine=engine)
        yield local
        if local.store.engine is not engine:
            local.store.close()
        postgres.empty(engine)
        spare[kind].append((url, engine))

    yield lend
    for _, engine in chain(*spare.values()):
        engine.dispose()
    for cluster in clusters.values():
        cluster.close()


@pytest.fixture(params=DATABASES)
def local(lend_site, request):
    with lend_site(request.param) as local:
        local.staff().import_areas(FIRS)
        yield local


@pytest.fixture(scope="module", params=DATABASES)
def empty(lend_site, request):
    with lend_site(request.param) as local:
        yield local


@pytest.fixture
def clock():
    return FakeTime()


@pytest_twisted.async_yield_fixture()
async def database(local, clock):
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # or the reactor keeps pytest from being stopped
    database = Database(clock, local.store, prefetch)
    await database.start()
    yield database
    await database.stop_writing()
    database.stop_threads()


@pytest.fixture
def reactor():
    return Reactor()


@pytest.fixture
def service(local, reactor):
    service = started(local, reactor, Readers(read_upload, read_response))
    yield service
    reactor.result(service.stop())
