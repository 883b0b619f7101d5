"""The verification of a step is what pandas makes of its readings, whatever their order."""

import random
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from pydantic import ValidationError

from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon.model.times import DAY, HOUR, MINUTE, parse_time
from calibmon.results.figures import UNJUDGED
from calibmon.state.ledger import Ledger
from calibmon.verifying.archive import verifications
from tests.feeding import batch, settings
from tests.monitor.state.test_ledger import assert_same, save

MEAN = StreamKey("s", "m", "mean")
SUMS = {"step": "1h", "aggregate": "sum", "every": "30m"}
# Each begins a few days before its clocks change. Lord Howe moves them by half an hour.
GRIDS = [
    (None, "2h", "30m", "2025-03-27"),
    ("Europe/Berlin", "24h", "1h", "2025-03-27"),
    ("Europe/Berlin", "24h", "1h", "2025-10-23"),
    ("America/Los_Angeles", "24h", "1h", "2025-10-30"),
    ("Australia/Lord_Howe", "24h", "30m", "2025-10-02"),
]


def micros(index):
    return index.as_unit("us").asi8.astype(float)


def by_pandas(readings, join):
    """`readings` has every regular time, with NaN for those that are missing."""
    side = "left" if join["label"] == "start" else "right"
    rule = "1D" if join["zone"] else join["step"]
    if join["aggregate"] == "increase":
        edges = readings.resample(rule).asfreq().index
        steps = {}
        for start, end in pairwise(edges):
            own = readings[start:end]
            whole = own.notna().all() if join["every"] else own.iloc[[0, -1]].notna().all()
            if whole and own.dropna().is_monotonic_increasing:
                steps[start if side == "left" else end] = own.iloc[-1] - own.iloc[0]
        return {time.value / 1000: value for time, value in steps.items()}
    groups = readings.resample(rule, closed=side, label=side)
    steps, count = groups.agg(join["aggregate"]), groups.count()
    whole = (count > 0) & (count == groups.size())
    steps = steps[whole] if join["every"] else steps[count > 0].iloc[:-1]
    return dict(zip(micros(steps.index), steps, strict=True))


def observed(engine):
    pairs = engine.pairs(MEAN)
    return dict(zip(pairs.time.tolist(), pairs.observed.tolist(), strict=True))


@hypothesis_settings(max_examples=120)
@given(
    st.sampled_from(GRIDS),
    st.sampled_from(["sum", "mean", "min", "max", "increase"]),
    st.sampled_from(["start", "end"]),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_it_equals_pandas_with_gaps_revisions_and_changes_of_the_clocks(
    grid, aggregate, label, regular, seed
):
    (zone, step, every, start), draw = grid, random.Random(seed)
    join = {"step": step, "aggregate": aggregate, "label": label, "zone": zone}
    join |= {"every": every if regular else None, "shift": draw.choice([0, -3600, 900])}
    edges = pd.date_range(start, periods=8, freq="1D" if zone else step, tz=zone or "UTC")
    index = pd.date_range(edges[0], edges[-1], freq=pd.Timedelta(every))
    values = np.array([draw.randint(0, 99) / 10 for _ in index])
    if aggregate == "increase":
        values = values.cumsum()
        values[draw.randrange(len(values)) :] -= draw.choice([0, 20])  # the meter is reset
    values[draw.sample(range(len(values)), draw.randint(0, 3))] = np.nan
    if aggregate != "increase":  # the reading at this edge belongs to a step beyond the others
        values[-1 if label == "start" else 0] = np.nan
    expected = by_pandas(pd.Series(values, index), join)

    final = [("s", t - join["shift"] * 1e6, x) for t, x in zip(micros(index), values, strict=True)]
    wrong = [("s", time, draw.choice([None, 500.0])) for _, time, _ in draw.sample(final, 15)]
    rest = final + [(MEAN, time, 1.0) for time in micros(edges)]
    sent, config = wrong + draw.sample(rest, len(rest)), settings(join=join)
    engine = Engine(config)
    for first in range(0, len(sent), 40):
        engine.apply(batch(sent[first : first + 40]))
        engine.load(engine.dump("s"))
    assert observed(engine) == pytest.approx(expected, abs=1e-9)
    readings = batch([record for record in sent if record[0] == "s"])
    archived = verifications(config.monitors[0], readings.time, readings.value)
    assert dict(zip(*archived, strict=True)) == pytest.approx(expected, abs=1e-9)


def aggregated(readings, times, **monitor):
    engine = Engine(settings(**monitor))
    engine.apply(batch([*((MEAN, t, 1) for t in times), *(("s", *each) for each in readings)]))
    return observed(engine)


def test_a_plain_date_means_the_local_day():
    midnight = parse_time("2025-03-30T00:00+01:00")
    readings = [(midnight + hour * HOUR, 1) for hour in range(30)]
    join = {"step": "1d", "aggregate": "sum", "every": "1h", "zone": "Europe/Berlin"}
    assert aggregated(readings, [parse_time("2025-03-30")], join=join) == {midnight: 23}


def test_an_offset_gives_weeks_from_monday():
    monday = parse_time("2025-03-03")
    readings = [(monday + day * DAY, day) for day in range(-2, 9)]
    join = {"step": "7d", "aggregate": "sum", "every": "1d", "offset": "4d"}
    assert aggregated(readings, [monday], join=join) == {monday: 21}


def test_the_nearest_reading_within_the_tolerance_stands_for_its_time():
    readings = [(-MINUTE, 10), (2 * MINUTE, 11), (61 * MINUTE, 15), (130 * MINUTE, 30)]
    join = {"step": "1h", "aggregate": "increase", "tolerance": "5m"}
    assert aggregated(readings, [0, HOUR], join=join) == {0: 5}


def test_a_mean_of_directions_goes_round_north_and_clip_holds_the_sum_not_its_readings():
    readings, means = [(0, 350), (HOUR / 2, 20)], SUMS | {"aggregate": "mean"}
    assert aggregated(readings, [0], join=means, period=360) == {0: pytest.approx(5)}
    assert aggregated(readings, [0], join=SUMS, clip=[0, 360]) == {0: 360}


@pytest.mark.parametrize("limit", [{"max_pending": 21}, {"limits": {"max_unmatched": 23}}])
def test_readings_are_bounded_and_a_step_that_was_let_go_keeps_its_verification(limit):
    config, store = settings(join=SUMS, **limit), {}
    ledger = Ledger(config, store)
    for hour in range(50):
        time = hour * HOUR
        ledger.apply(batch([(MEAN, time, 1), ("s", time, 1), ("s", time + HOUR / 2, 2)]))
        assert len(ledger.engine.registry.readings["s"]) <= 23
    outcome = ledger.apply(batch([("s", 0, 7), ("s", 49 * HOUR, 7)]))
    assert outcome.evicted["verification"] == 1
    assert list(observed(ledger.engine).values()) == [3] * 49 + [9]
    save(ledger, store)
    assert_same(Ledger(config, store).engine, ledger.engine)


def test_steps_that_are_never_complete_are_named():
    engine = Engine(settings(join=SUMS))
    engine.apply(
        batch([(name, t * HOUR, 1) for t in range(10**4, 10**4 + 9) for name in (MEAN, "s")])
    )
    assert list(UNJUDGED)[engine.status(MEAN).report["unjudged"]] == "readings_missing"


@pytest.mark.parametrize(
    ("monitor", "words"),
    [
        ({"join": {}}, "give a step"),
        ({"join": {"shift": 0}}, "give a step"),
        ({"join": {"step": "1h"}}, "needs a tolerance"),
        ({"join": {"aggregate": "sum"}}, "needs a step"),
        ({"join": {"shift": "1h", "tolerance": "1m"}}, "needs a step"),
        ({"join": {"step": "1h", "every": "15m"}}, "needs aggregate"),
        ({"join": {"step": "1h", "tolerance": 0, "label": "end"}}, "use shift"),
        ({"join": {"step": "1d", "tolerance": 0, "zone": "UTC"}}, "of an aggregate"),
        ({"join": SUMS | {"every": "25m"}}, "whole multiple"),
        ({"join": SUMS | {"every": "2h"}}, "whole multiple"),
        ({"join": SUMS | {"tolerance": "16m"}}, "at most half"),
        ({"join": SUMS | {"offset": "1h"}}, "less than the step"),
        ({"join": SUMS | {"zone": "Europe/Berlin"}}, "whole days"),
        ({"join": SUMS | {"step": "1d", "zone": "Berlin"}}, "not a time zone"),
        ({"join": SUMS, "period": 360}, "only aggregate is mean"),
        ({"period": 0}, "greater than 0"),
        ({"period": 360, "clip": [0, 360]}, "no clip"),
        ({"clip": [5, 5]}, "the least and then"),
        ({"maturity": {"default": 0}}, "after"),
        ({"maturity": {"after": "-1h"}}, "negative"),
        ({"maturity": {"after": "1h", "default": 0}, "valid_range": [1, 2]}, "outside valid_range"),
    ],
)
def test_settings_that_make_no_sense_are_refused(monitor, words):
    with pytest.raises(ValidationError, match=words):
        settings(**monitor)


def test_the_first_and_the_last_date_that_can_be_sent_do_no_harm():
    times = [parse_time("1000-01-01"), parse_time("9998-12-31")]
    join = {"step": "36500d", "aggregate": "sum", "zone": "Pacific/Apia"}
    assert aggregated([(time, 1) for time in times], times, join=join) == {}


def test_every_setting_is_stored_so_that_the_next_start_can_read_it():
    days = {"step": "1d", "zone": "+05:30", "offset": "6h", "label": "end", "shift": "-90m"}
    config, store = (
        settings(
            join=SUMS | days | {"tolerance": 0},
            clip=[0, 1],
            maturity={"after": 0, "default": 0},
            outcomes={True: 1, "lost": 0},
        ),
        {},
    )
    ledger = Ledger(config, store)
    ledger.apply(batch([(MEAN, 0, 2), ("s", 0, 3)]))
    save(ledger, store)
    restarted = Ledger(config, store)
    assert restarted.changes() == {}
    assert_same(restarted.engine, ledger.engine)
