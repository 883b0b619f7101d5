import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

DATA = Path(os.environ.get("FORECAST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real forecasts, which is not part of the project."""
    if not (DATA / "expected.json").exists():
        pytest.skip(f"the real forecasts are not in {DATA}")
    return DATA
