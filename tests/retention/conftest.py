import pytest

from tests.core.conftest import desk, lend_desk  # noqa: F401 (fixtures, for both databases)
from tests.retention.vault import Vault


@pytest.fixture
def vault(desk, tmp_path):  # noqa: F811
    return Vault(desk, tmp_path)
