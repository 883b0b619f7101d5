"""The demo's story, over several runs of its simulation."""

from typing import NamedTuple

import msgspec
import pytest
from starlette.testclient import TestClient

from calibmon.cli.demo import MONITOR
from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.engine import Engine
from calibmon.model.kinds import KINDS
from calibmon.model.records import SECOND, SIDES
from calibmon.problems import Judge
from calibmon.service.runner import Runner
from calibmon.sources.demo.simulation import (
    BIASED_SERIES,
    CYCLE,
    FAULT,
    STEP,
    VICTIMS,
    Simulation,
)
from calibmon.sources.demo.source import DemoSource
from calibmon.tags import load_tags
from calibmon.telemetry import Telemetry
from calibmon.web.app import create_app
from calibmon_kernels.watch.parameters import LEAST_GRACE, RELAPSE_STEPS
from tests.servers.tools import wait_until

SETTINGS = Settings(monitors=[MONITOR])
TAGS = load_tags(SETTINGS)
RUNS, START = 3, 1e9
SECONDS = (0, 5, 25, 45, 63, 75, 150, 225, 300, 305, 375)


class Moment(NamedTuple):
    problems: list  # oldest first
    states: dict  # the worst alert state and the incident state of each stream


def story(seed, seconds=SECONDS):
    simulation, engine = Simulation(START, seed), Engine(SETTINGS)
    judge = Judge(engine, SETTINGS.problems.false_pages_per_year, TAGS)
    decoders = {side: Decoder(SETTINGS, side) for side in SIDES}
    for second in seconds:
        for side, records in simulation.advance(int(second / STEP) - simulation.step).items():
            decoded = decoders[side].decode([msgspec.json.encode(records)])
            assert not decoded.rejections
            assert not engine.apply(decoded.batch, START + second).rejections
        judge.look(START + second)
        snapshot = engine.snapshot()
        windows, incidents = snapshot.windows, snapshot.reports["incident_state"]
        assert not windows["untestable"].any()
        if (seed, second) == (0, 75):  # once, as it is slow
            assert not any(map(engine.lacks_setting, snapshot.streams))
        states = {
            key: (windows["alert_state"][windows["stream"] == index].max(), incidents[index])
            for index, key in enumerate(snapshot.streams)
        }
        yield second, Moment(list(judge.problems().found)[::-1], states)


@pytest.fixture(scope="module")
def stories():
    return [dict(story(seed)) for seed in range(RUNS)]


def test_each_fault_is_one_problem_that_rises_within_seconds_and_ends(stories):
    for story in stories:
        ongoing = [[one.ended is None for one in story[at].problems] for at in (0, 5, 45, 75, 300)]
        assert ongoing == [[], [True], [True], [False], [False]]
        assert len(story[305].problems) == 2
        for one, (model, station) in zip(story[375].problems, VICTIMS[:2], strict=True):
            assert one.scope == {"model": model, "station": station}
            assert (one.cause, one.side, one.urgency) == ("gross_error", "forecast", "page")
            assert (one.streams, one.labels["team"], one.ended is None) == (6, "weather", False)


def test_no_feed_breaks_again_so_soon_that_it_counts_as_flapping():
    rest = (len(VICTIMS) * CYCLE - 2 * len(FAULT)) * STEP
    assert rest > RELAPSE_STEPS * LEAST_GRACE / SECOND


def test_the_broken_streams_have_incidents_and_recover(stories):
    for story in stories:
        for key in story[25].problems[0].members:
            assert story[25].states[key][1] > 0
            assert story[0].states[key] == story[300].states[key] == (0, 0)


def test_the_standing_bias_is_always_critical_and_no_incident(stories):
    moments = [moment for story in stories for moment in story.values()]
    [key] = [key for key in moments[0].states if key.series == BIASED_SERIES]
    assert {moment.states[key] for moment in moments} == {(2, 0)}


def test_the_others_stay_quiet_and_show_every_kind(stories):
    loud = {
        (run, key)
        for run, story in enumerate(stories)
        for moment in story.values()
        for key, state in moment.states.items()
        if state != (0, 0)
        and key.series != BIASED_SERIES
        and not any(key in one.members for one in moment.problems)
    }
    assert len(loud) <= 1
    assert {key.kind for key in stories[0][0].states} == set(KINDS)


def test_until_its_history_is_in_it_is_not_ready_and_says_how_far_it_is(tmp_path):
    settings, telemetry, said = Settings(state_dir=tmp_path, monitors=[MONITOR]), Telemetry(), []
    runner = Runner(settings, telemetry)
    runner.source = source = DemoSource(settings, runner, telemetry)
    feed = runner.feed
    runner.feed = lambda *given: (said.append(source.unready()), feed(*given))
    runner.start()
    runner.wait_restored()
    client = TestClient(create_app(settings, runner, telemetry, True), "http://localhost")
    before = client.get("/").text
    source.start()
    try:
        wait_until(lambda: not runner.unready())
        assert "<h1>Streams" in client.get("/").text
    finally:
        source.stop()
        runner.stop()
    assert "Filling in the history: 0 of 1,000 steps" in before
    assert "filling in the history: 500 of 1,000 steps" in said
