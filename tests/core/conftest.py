import pytest

from tests.support.desk import Desk
from tests.support.reports import FIRS


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('db')}/ladr.db"


@pytest.fixture
def desk(new_database):
    desk = Desk(new_database()).staff()
    desk.import_areas(FIRS)
    yield desk
    desk.store.close()
