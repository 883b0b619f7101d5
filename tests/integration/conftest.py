import pytest


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One Apache Kafka for the whole run. Tests keep apart by the names of topics and groups."""
    from tests.servers.kafka import Broker

    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running
