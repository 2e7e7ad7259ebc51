import pytest

from core.operations import subscriptions
from tests.support.amqp_client import AmqpClient
from tests.support.amqp_site import staffed


@pytest.fixture(scope="module")
def served(module_site, request):
    """With the `[amqp]` settings in the test module's SETTINGS."""
    site = staffed(module_site(), **getattr(request.module, "SETTINGS", {})).start()
    yield site
    assert "Traceback" not in site.log


@pytest.fixture
def uploader(served):
    with AmqpClient(served, served.mcc) as client:
        yield client


@pytest.fixture
def reader(served):
    with AmqpClient(served, served.rcc) as client:
        yield client


@pytest.fixture
def subscription(served):
    made = served.subscribe(served.rcc, channel="amqp")
    yield made
    served.write(subscriptions.unsubscribe, served.rcc.user, made.id)
