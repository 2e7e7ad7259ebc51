import gc
import os
from collections.abc import Sequence

import pytest
from hypothesis import HealthCheck, settings

from tests.support.site import Site

SLOW_TOPICS = {"accounts", "campaigns", "conformance", "faults", "sites", "system"}
QUICK_TOPICS = {"certs", "core", "schemas"}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # with so much imported, the usual pace spends minutes finding nothing


def pytest_addoption(parser):
    parser.addoption("--requirement", metavar="ID", help="run only the tests that show it")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """More than there are cores, since much of a test is waiting for other processes."""
    return min(2 * (os.cpu_count() or 1), 8)


def pytest_collection_modifyitems(config, items):
    def turn(item):
        """Short files come last, so that the workers end together."""
        topic = item.nodeid.removeprefix("tests/").partition("/")[0]
        return (topic not in SLOW_TOPICS) + (topic in QUICK_TOPICS)

    def shows(item):
        return any(wanted in marker.args for marker in item.iter_markers("requirement"))

    if wanted := config.getoption("requirement"):
        config.hook.pytest_deselected(items=[item for item in items if not shows(item)])
        items[:] = filter(shows, items)
    items.sort(key=turn)


def pytest_collection_finish():
    gc.freeze()
    # twisted.internet.testing leaves a mark on these that trips xmlschema's subclasses.
    for base in Sequence.__mro__:
        if "__provides__" in vars(base):
            del base.__provides__


def _sites(tmp_path_factory):
    made = []

    def make(profile="integration", **plan):
        made.append(Site(tmp_path_factory.mktemp("site"), profile, **plan))
        return made[-1]

    yield make
    for site in made:
        site.close()
        print(site.log[-5000:])  # shown when a test has failed


@pytest.fixture
def new_site(tmp_path_factory):
    yield from _sites(tmp_path_factory)


@pytest.fixture(scope="module")
def module_site(tmp_path_factory):
    yield from _sites(tmp_path_factory)
