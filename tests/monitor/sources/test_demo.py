"""The demo's story, over many runs of its simulation."""

import msgspec
import numpy as np
import pytest

from calibmon.cli.demo import ALERTS
from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.engine import Engine
from calibmon.records import SIDES
from calibmon.sources.demo.simulation import BAD_SERIES, CYCLE, HISTORY, STEP, Simulation

SETTINGS = Settings(monitors=[{"alerts": ALERTS}])
RUNS = 10


def story(seed):
    """The series' worst alert states at the start, 25 s later, and before the next fault."""
    simulation, engine = Simulation(1e9, seed), Engine(SETTINGS)
    decoders = {side: Decoder(SETTINGS, side) for side in SIDES}
    for steps in HISTORY, int(25 / STEP), CYCLE - int(25 / STEP):
        for side, records in simulation.advance(steps).items():
            decoded = decoders[side].decode([msgspec.json.encode(records)])
            assert not decoded.rejections
            assert not engine.apply(decoded.batch).rejections
        snapshot = engine.snapshot()
        assert not snapshot.windows["untestable"].any()
        bad = np.array(
            [snapshot.streams[i].series == BAD_SERIES for i in snapshot.windows["stream"]]
        )
        states = snapshot.windows["alert_state"]
        yield states[bad].max(), np.count_nonzero(states[~bad])


@pytest.fixture(scope="module")
def stories():
    return np.array([list(story(seed)) for seed in range(RUNS)])


def test_the_bad_stream_is_critical_within_25_seconds_and_recovers(stories):
    assert stories[:, :, 0].tolist() == [[0, 2, 0]] * RUNS


def test_the_others_stay_quiet(stories):
    assert np.count_nonzero(stories[:, :, 1]) <= 1
