from contextlib import closing

import pytest

from tests.support import postgres


@pytest.fixture(scope="module")
def cluster():
    with closing(postgres.started_cluster()) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def other_cluster():
    with closing(postgres.started_cluster(postgres.OTHER_SOURCE)) as cluster:
        yield cluster
