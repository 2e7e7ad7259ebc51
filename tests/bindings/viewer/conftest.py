import pytest

from tests.bindings.viewer.post import PASSWORD, Post
from tests.support.browser import Window, chromium


@pytest.fixture(scope="module")
def post(module_site):
    with Post(module_site()) as post:
        post.site.start()
        yield post
        assert "Traceback" not in post.site.log


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def sit_down(browser, post):
    """Opens a path as a user. Afterwards no window may have shown an error or left the host."""
    windows = []

    def sit_down(name, path="/", at=post, **options):
        windows.append(Window(browser, at.site.web_url, **options))
        windows[-1].log_in(name, PASSWORD, path)
        return windows[-1]

    yield sit_down
    faults = [fault for window in windows for fault in window.faults]
    for window in windows:
        window.context.close()
    assert faults == []
