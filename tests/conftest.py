import gc
from collections.abc import Sequence

import pytest
from hypothesis import HealthCheck, settings

from tests.support.site import Site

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


def pytest_collection_modifyitems(config, items):
    def shows(item):
        return any(wanted in marker.args for marker in item.iter_markers("requirement"))

    if wanted := config.getoption("requirement"):
        config.hook.pytest_deselected(items=[item for item in items if not shows(item)])
        items[:] = filter(shows, items)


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
