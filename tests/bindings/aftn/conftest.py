import pytest

from tests.bindings.aftn.rig import Rig
from tests.support.aftn_peer import AftnPeer


@pytest.fixture
def peers():
    yield (made := [])
    for peer in made:
        peer.close()


@pytest.fixture
def new_peer(peers):
    def make(**options):
        peers.append(AftnPeer(**options))
        return peers[-1]

    return make


@pytest.fixture
def peer(new_peer):
    return new_peer()


@pytest.fixture
def rig(tmp_path, peers):
    rig = Rig(tmp_path, "production", peers)
    yield rig
    rig.close()
