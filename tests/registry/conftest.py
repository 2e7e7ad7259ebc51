import pytest

from tests.core.conftest import DATABASES, lend_desk  # noqa: F401 (a fixture)
from tests.registry.office import Office


@pytest.fixture(params=DATABASES)
def office(lend_desk, request):  # noqa: F811
    with lend_desk(request.param) as desk:
        yield Office(desk)
