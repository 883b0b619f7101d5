"""The demo's story, over many runs of its simulation."""

import msgspec
import pytest

from calibmon.cli.demo import MONITOR
from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.engine import Engine
from calibmon.model.kinds import KINDS
from calibmon.model.records import SIDES
from calibmon.sources.demo.simulation import (
    BAD_SERIES,
    BIASED_SERIES,
    CYCLE,
    HISTORY,
    STEP,
    Simulation,
)

SETTINGS = Settings(monitors=[MONITOR])
RUNS = 10
SECONDS = (0, 5, 25, 45, 75, CYCLE * STEP)


def story(seed):
    """At each of SECONDS, the worst alert state and the incident state of each stream."""
    simulation, engine = Simulation(1e9, seed), Engine(SETTINGS)
    decoders = {side: Decoder(SETTINGS, side) for side in SIDES}
    assert simulation.step == -HISTORY
    for second in SECONDS:
        for side, records in simulation.advance(int(second / STEP) - simulation.step).items():
            decoded = decoders[side].decode([msgspec.json.encode(records)])
            assert not decoded.rejections
            assert not engine.apply(decoded.batch).rejections
        snapshot = engine.snapshot()
        windows = snapshot.windows
        assert not windows["untestable"].any()
        yield {
            key: (windows["alert_state"][windows["stream"] == index].max(), incident)
            for index, (key, incident) in enumerate(
                zip(snapshot.streams, snapshot.reports["incident_state"], strict=True)
            )
        }


@pytest.fixture(scope="module")
def stories():
    return [list(story(seed)) for seed in range(RUNS)]


def states(story, series):
    """The alert states of a series with one stream, and its incident states."""
    return zip(*(at[key] for at in story for key in at if key.series == series), strict=True)


def test_the_bad_stream_is_critical_within_25_seconds_and_recovers(stories):
    for story in stories:
        alerts, _ = states(story, BAD_SERIES)
        assert (alerts[0], alerts[2], alerts[-1]) == (0, 2, 0)


def test_its_incident_rises_within_seconds_and_ends_soon_after_the_fault(stories):
    for story in stories:
        _, incidents = states(story, BAD_SERIES)
        assert [min(state, 1) for state in incidents] == [0, 1, 1, 1, 0, 0]


def test_the_standing_bias_is_always_critical_and_no_incident(stories):
    for story in stories:
        assert list(map(set, states(story, BIASED_SERIES))) == [{2}, {0}]


def test_the_others_stay_quiet_and_show_every_kind(stories):
    loud = {
        (run, key)
        for run, story in enumerate(stories)
        for at in story
        for key, state in at.items()
        if key.series not in (BAD_SERIES, BIASED_SERIES) and state != (0, 0)
    }
    assert len(loud) <= 1
    assert {key.kind for key in stories[0][0]} == set(KINDS)
