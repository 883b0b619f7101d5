import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.servers import tools

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

DATA = Path(os.environ.get("FORECAST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_addoption(parser):
    parser.addoption("--no-servers", action="store_true", help="skip the tests that start a server")


def pytest_configure(config):
    tools.may_start_servers = not config.getoption("--no-servers")


@pytest.fixture(scope="session")
def data():
    """The folder of real forecasts, which is not part of the project."""
    if not (DATA / "expected.json").exists():
        pytest.skip(f"the real forecasts are not in {DATA}")
    return DATA
