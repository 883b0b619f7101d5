import pytest


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One Apache Kafka for the whole run. Tests keep apart by the names of topics and groups."""
    from tests.servers.kafka import Broker

    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """What deploy/compose.yaml starts, but for Grafana, with a Kafka of its own."""
    from tests.servers import compose

    with compose.stack(tmp_path_factory.mktemp("compose")) as running:
        yield running
