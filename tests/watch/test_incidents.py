"""What the watch finds, says and leaves alone, through `calibmon.replay`."""

import doctest
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from calibmon import replay
from calibmon.replaying import stream as replaying

DAYS = np.arange("2017-01-01", "2021-01-01", dtype="datetime64[D]")
START, END = 787, 847  # the first is 27 February 2019
DURING = slice(START, END)


def stream(length=1000, seed=0):
    """Forecasts that are 700 too high, with errors that scatter by 500."""
    random = np.random.default_rng(seed)
    forecast = random.normal(25_000, 3000, length)
    return forecast - 700 + random.normal(0, 500, length), forecast


def chances(length=1500, seed=0):
    random = np.random.default_rng(seed)
    forecast = expit(random.normal(0, 1.2, length))
    return 1.0 * (random.random(length) < forecast), forecast


def run(observed, forecast, **options):
    return replay(observed, forecast, DAYS[: len(observed)], **options)


def test_the_docstrings_example():
    assert doctest.testmod(replaying) == (0, 5)


def test_a_standing_bias_alerts_but_is_no_incident():
    result = run(*stream())
    assert result.alert_state[-1] == 2
    assert not result.incidents
    assert np.isnan(result.incident_score[:99]).all()
    assert (result.incident_score[100:] < 1).all()


FAULTS = {
    "gross_error": ("critical", 2, lambda f, random: f * 1000),
    "frozen": ("critical", 4, lambda f, random: np.full_like(f, f[0])),
    "bias": ("warning", 15, lambda f, random: f + 900),
    "slope": ("warning", 40, lambda f, random: 25_000 + 1.3 * (f - 25_000)),
    "spread": ("warning", 30, lambda f, random: f + random.normal(0, 1200, len(f))),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named_dated_and_ended(cause):
    severity, delay, spoil = FAULTS[cause]
    right = 0
    for seed in range(20):
        observed, forecast = stream(seed=seed)
        forecast[DURING] = spoil(forecast[DURING], np.random.default_rng([seed, 1]))
        result = run(observed, forecast)
        one = next(each for each in result.incidents if each.raised >= START)
        right += (
            (one.cause, one.severity) == (cause, severity)
            and one.raised < START + delay
            and abs(one.onset - START) <= 10
            and END - 5 <= one.ended <= END + 20
        )
        assert result.incident_state[one.raised : one.ended].all()
    assert right >= 15


def test_the_sentence_is_in_the_streams_own_units():
    observed, forecast = stream(END)
    forecast[DURING] += 2400
    [incident] = run(observed, forecast).incidents
    head, size, tail = incident.sentence.partition("forecasts run ")
    now, usual = tail.replace(",", "").split(" too high; the usual is ")
    assert head + size == f"since about {incident.onset - START + 27} February 2019, forecasts run "
    assert (float(now), float(usual)) == (pytest.approx(3100, 0.06), pytest.approx(700, 0.1))
    assert (incident.severity, incident.ended) == ("critical", None)  # it is overwhelming


def test_a_frozen_verification():
    observed, forecast = stream()
    observed[DURING] = observed[START - 1] = round(observed[START - 1])
    [incident] = run(observed, forecast).incidents
    assert incident.sentence == (
        "from about 27 February 2019 to 28 April 2019, "
        f"the verification stood still at {observed[START]:.0f}"
    )


@pytest.mark.parametrize("wild", [-999_999, 40_000, 1e30, 1e100])
@pytest.mark.parametrize("place", [5, 60, 500])
def test_one_wild_value_is_no_incident_and_does_not_blind(wild, place):
    observed, forecast = stream()
    observed[place] = wild
    forecast[DURING] += 1500
    [incident] = run(observed, forecast).incidents
    assert START <= incident.raised < START + 8


def test_an_earlier_fault_does_not_blind():
    observed, forecast = stream(1400)
    for start in (300, 600, 900, 1200):
        forecast[start : start + 100] += 1500
    incidents = run(observed, forecast).incidents
    assert [one.raised // 10 * 10 for one in incidents] == [300, 600, 900, 1200]


def test_a_change_that_lasts_becomes_the_new_normal():
    observed, forecast = stream(1400)
    forecast[500:] += 1500
    forecast[1200:1250] += 1500
    result = run(observed, forecast)
    first, second = result.incidents
    assert (first.accepted, first.ended - first.raised) == (True, 149)
    assert np.isnan(result.incident_score[first.ended : first.ended + 60]).all()
    assert (second.cause, second.accepted, second.raised // 10) == ("bias", False, 120)


def test_a_fast_stream_does_not_accept_a_fault_before_anyone_has_seen_it():
    observed, forecast = stream(5000)
    forecast[1000:] += 100_000
    assert replay(observed, forecast, np.arange(5000)).incident_state[1001:].all()


def test_hourly_pairs_are_learned_for_four_weeks():
    score = replay(*stream(), np.arange(1000) * 3600).incident_score
    assert np.isnan(score).sum() == 28 * 24 - 1


def test_what_rightly_stands_still_is_not_frozen():
    random, day = np.random.default_rng(0), np.arange(len(DAYS))
    winter = np.cos(2 * np.pi * (day - 280) / 365) > 0.2
    chance = np.where(winter, 0.0, random.uniform(0.1, 0.6, len(day)))
    assert not run(random.random(len(day)) < chance, chance, kind="probability").incidents
    steps = np.repeat(random.normal(0, 0.05, 100), random.integers(10, 60, 100))[: len(day)]
    assert not run(random.standard_normal(len(day)), steps, kind="quantile", level=0.5).incidents
    sun = np.maximum(np.sin(np.arange(5000) * np.pi / 12), 0).round(9) * random.uniform(1, 2, 5000)
    assert not replay(sun * random.normal(1, 0.2, 5000), sun, np.arange(5000) * 3600).incidents


@pytest.mark.parametrize(
    ("spoil", "cause", "words"),
    [
        (lambda f: 1 - f, "slope", "the wrong way round"),
        (lambda f: f / (f + (1 - f) * 6), "bias", "points more often than forecast"),
        (lambda f: 0.4, "frozen", "the forecast stood still at 0.4"),
    ],
)
def test_probabilities(spoil, cause, words):
    observed, forecast = chances(1400)
    forecast[800:1000] = spoil(forecast[800:1000])
    incidents = run(observed, forecast, kind="probability").incidents
    [incident] = [one for one in incidents if 800 <= one.raised < 1060]
    assert (incident.cause, words in incident.sentence) == (cause, True)
    assert 800 <= incident.raised < 880
    assert 980 < incident.ended < 1060


def test_an_event_is_judged_by_its_threshold():
    observed, forecast = chances(1000)
    forecast[800:] = 1 - forecast[800:]
    plain = run(observed, forecast, kind="probability")
    amounts = np.where(observed, -1.0, 1.0) * np.random.default_rng(1).uniform(1, 2, 1000)
    frost = run(amounts, forecast, kind="probability", threshold="<0")
    assert frost.incidents == plain.incidents != []


@pytest.mark.parametrize(("factor", "word"), [(0.35, "narrow"), (4, "wide")])
def test_intervals_of_the_wrong_width(factor, word):
    observed, centre = stream()
    reach = np.full(1000, 640.0)
    reach[START:] *= factor
    bounds = centre - 700 - reach, centre - 700 + reach
    first = run(observed, bounds, kind="interval", level=0.8).incidents[0]
    assert (first.cause, f"too {word}" in first.sentence) == ("spread", True)
    assert START <= first.raised < START + 40


@pytest.mark.parametrize("scale", [1e-12, 1e40])
def test_the_unit_does_not_matter(scale):
    observed, forecast = stream()
    forecast[DURING] += 1200
    states = run(observed, forecast).incident_state
    assert states.any()
    assert (run(observed * scale, forecast * scale).incident_state == states).all()


def test_missing_pairs_keep_their_places():
    observed, forecast = stream()
    forecast[DURING] *= 1000
    observed[[0, 10, START + 1]] = np.nan, -999, 1e9
    result = run(observed, forecast, monitor={"missing_values": [-999], "valid_range": [0, 1e8]})
    [incident] = result.incidents
    assert (incident.onset, incident.raised, len(result.alert_state)) == (START, START + 2, 1000)


def test_more_incidents_than_a_stream_keeps_and_pairs_at_one_time():
    observed, forecast = stream(3000)
    starts = range(800, 3000, 40)
    for start in starts:
        forecast[start : start + 3] *= 1000
    result = replay(observed, forecast, np.arange(3000) // 10 * 86_400)
    assert [(one.onset, one.raised) for one in result.incidents] == [(s, s + 1) for s in starts]


def test_times_of_every_type_and_a_watch_that_is_off():
    observed, forecast = stream()
    forecast[DURING] += 1500
    dates = pd.Series(DAYS[:1000])
    expected = run(observed, forecast).incidents
    for times in (dates, dates.dt.tz_localize("UTC"), DAYS[:1000].astype("M8[s]").astype(int)):
        assert replay(observed, forecast, times, lead=timedelta(days=2)).incidents == expected
    assert not run(observed, forecast, monitor={"incidents": False}).incident_state.any()
    assert len(replay([], []).alert_state) == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"valid_time": [2, 1]}, r"in order, but goes back at \[1\]"),
        ({"lead": 24}, "lead must be a timedelta"),
        ({"kind": "median"}, "kind must be one of"),
        ({"monitor": {"window": 5}}, "window"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        replay([1, 2], [1, 2], **options)
