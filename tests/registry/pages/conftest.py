import pytest

from tests.registry.pages.counter import Counter
from tests.support.browser import chromium


@pytest.fixture(scope="module")
def counter(module_site):
    with Counter(module_site()) as counter:
        yield counter
        assert "Traceback" not in counter.site.log


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
