import pytest

from tests.monitor.web.streams import PLAIN_ALERTS
from tests.servers.calibmon import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One on loopback for all tests that can share it, each with series of its own."""
    config = {
        "http": {"path_prefix": "/calibmon", "allowed_hosts": ["*.example.org"]},
        "monitors": [{"series": "[!~]*", "alerts": PLAIN_ALERTS}],
    }
    with Service(tmp_path_factory.mktemp("web"), config) as service:
        yield service
        assert "Traceback" not in service.output()
