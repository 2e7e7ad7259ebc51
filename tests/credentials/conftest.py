import pytest

from tests.credentials.keep import Keep


@pytest.fixture(scope="module")
def keep(module_site, request):
    """With the sections in the test module's SETTINGS."""
    with Keep(module_site(), getattr(request.module, "SETTINGS", {})) as served:
        yield served
        assert "Traceback" not in served.site.log
