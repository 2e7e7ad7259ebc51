from contextlib import closing

import pytest

from tests.releases.sample import SAMPLES, Reopened
from tests.support import postgres


@pytest.fixture(scope="session")
def cluster():
    with closing(postgres.started_cluster(fsync="off")) as cluster:
        yield cluster


@pytest.fixture(params=SAMPLES, ids=lambda path: path.name)
def sample(request):
    return request.param


@pytest.fixture(params=["sqlite", "postgresql"])
def reopen(request, tmp_path):
    """Sets a sample's site up, as yet without its database."""
    cluster = request.getfixturevalue("cluster") if request.param == "postgresql" else None
    return lambda sample, name="site": Reopened(sample, tmp_path / name, cluster)
