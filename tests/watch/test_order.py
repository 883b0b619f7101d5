"""The watch depends on the pairs alone: not on their order, revisions, batches or restarts."""

import msgspec
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from calibmon import replay
from calibmon.engine import Engine
from calibmon.heap.checkpoints import SeriesCheckpoint
from calibmon.incidents.incident import LEARNING, OFF
from calibmon.model.records import StreamKey
from calibmon.model.times import DAY
from tests import feeding

MEAN, CHANCE = StreamKey("s", "m", "mean"), StreamKey("s", "m", "probability", threshold=0.0)


def faulty(seed, length):
    """Records for each day, with gross errors, a bias and a frozen spell somewhere."""
    random = np.random.default_rng(seed)
    forecast = random.standard_normal(length)
    observed = forecast + random.standard_normal(length)
    for fault in (lambda f: f + 500, lambda f: f + 2.5, lambda f: 1.5):
        start = random.integers(110, length)
        spell = slice(start, start + random.integers(3, 200))
        forecast[spell] = fault(forecast[spell])
    chance = 1 / (1 + np.exp(-1.7 * np.clip(forecast, -9, 9)))
    return [
        [(MEAN, day * DAY, f), (CHANCE, day * DAY, p), ("s", day * DAY, y)]
        for day, (f, p, y) in enumerate(zip(forecast, chance, observed, strict=True))
    ]


def fed(days, **monitor):
    engine = Engine(feeding.settings(**{"incidents": True, **monitor}))
    engine.apply(feeding.batch([record for day in days for record in day]))
    return engine


def watched(engine, key=MEAN):
    status = engine.status(key)
    figures = status.report[["incident_state", "incident_score", "incident_onset"]]
    return repr(figures.item()), status.incidents


def restarted(engine, keep_watch=True, **monitor):
    stored = msgspec.msgpack.encode(engine.dump("s"))
    checkpoint = msgspec.msgpack.decode(stored, type=SeriesCheckpoint)
    for stream in () if keep_watch else checkpoint.streams:
        stream.watch_fields = {}
    fresh = Engine(feeding.settings(**{"incidents": True, **monitor}))
    fresh.load(checkpoint)
    return fresh


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    length=st.integers(150, 2000),
    lateness=st.sampled_from([2, 40, 720]),
    windows=st.sampled_from([[20], [90, 730], [1500]]),
)
def test_any_order_within_the_horizon(seed, length, lateness, windows):
    days, random = faulty(seed, length), np.random.default_rng(seed)
    arrivals = []
    for number, day in enumerate(days):
        for target, time, value in day:
            first, last = np.sort(number + random.uniform(0, lateness, 2))
            arrivals.append((last, (target, time, value)))
            if random.random() < 0.05:  # a wrong value that is revised
                arrivals.append((first, (target, time, 0.5 if target == CHANCE else -999.0)))
    records = [record for _, record in sorted(arrivals, key=lambda arrival: arrival[0])]
    engine = Engine(feeding.settings(windows=windows, incidents=True))
    for part in np.array_split(np.arange(len(records)), random.integers(1, 12)):
        engine.apply(feeding.batch([records[place] for place in part]))
        if random.random() < 0.5:
            engine.snapshot()
        if random.random() < 0.5:
            engine = restarted(engine, windows=windows)
    undisturbed = fed(days, windows=windows)
    for key in (MEAN, CHANCE):
        assert watched(engine, key) == watched(undisturbed, key)


def test_the_service_and_replay_agree():
    days = faulty(1, 1500)
    forecast, _, observed = np.array([[record[2] for record in day] for day in days]).T
    replayed = [
        (one.raised * DAY, one.sentence) for one in replay(observed, forecast).incidents[::-1]
    ]
    assert [(one.raised, one.sentence) for one in watched(fed(days))[1]] == replayed != []


def calm(length):
    values = np.random.default_rng(0).standard_normal((length, 2))
    return [[(MEAN, day * DAY, f), ("s", day * DAY, f + e)] for day, (f, e) in enumerate(values)]


def test_a_revision_or_a_withdrawal_ends_an_incident_at_once():
    days = calm(1000)
    for mend, expected in (
        (days[-5:], days),
        ([[(*d[0][:2], None)] for d in days[-5:]], days[:-5]),
    ):
        engine = fed([*days, [(MEAN, day[0][1], 280.0 + day[0][2]) for day in days[-5:]]])
        assert engine.snapshot().reports["incident_state"].tolist() == [2]
        engine.apply(feeding.batch([record for day in mend for record in day]))
        assert watched(engine) == watched(fed(expected))
        # A counter must not fall.
        assert engine.snapshot().reports["incidents_critical"].tolist() == [1]


def test_an_incident_that_is_worked_out_again_counts_once():
    days = calm(1000)
    engine = fed([*days, [(MEAN, day[0][1], 280.0 + day[0][2]) for day in days[-5:]]])
    for day in days[-50:-45]:
        engine.snapshot()
        engine.apply(feeding.batch([("s", day[0][1], day[0][2])]))
    assert engine.snapshot().reports[["incidents_warning", "incidents_critical"]].item() == (1, 1)


def test_without_a_stored_watch_it_learns_from_the_stored_pairs():
    days = faulty(2, 1000)
    upgraded = restarted(fed(days), keep_watch=False)
    assert watched(upgraded) == watched(fed(days[-730:]))
    assert upgraded.status(MEAN).report["incident_state"] >= 0


def test_a_pair_beyond_the_horizon_leaves_the_watch_as_it_is():
    days = calm(10_050)
    engine = fed(days, windows=[20_000])
    before = watched(engine)
    engine.apply(feeding.batch([("s", day * DAY, 1e6) for day in range(50)]))
    assert watched(engine) == before
    engine.apply(feeding.batch([("s", day * DAY, 1e6) for day in range(500, 505)]))
    assert [one.onset for one in watched(engine)[1]][-1] == 500 * DAY


def test_learning_and_off():
    assert fed(calm(99)).snapshot().reports["incident_state"].tolist() == [LEARNING]
    assert fed(calm(100)).snapshot().reports["incident_state"].tolist() == [0]
    assert fed(calm(100), incidents=False).snapshot().reports["incident_state"].tolist() == [OFF]


@settings(max_examples=50)
@given(
    st.lists(
        st.tuples(
            *[st.one_of(st.sampled_from([0.0, 1.0]), st.floats(-1e100, 1e100))] * 2,
            st.integers(1, 120),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_no_values_leave_it_without_a_score(runs):
    observed, forecast, lengths = np.transpose(runs)
    observed, forecast = (np.repeat(values, lengths.astype(int)) for values in (observed, forecast))
    tail = np.random.default_rng(0).standard_normal((2, 1200))
    run = replay(np.append(observed, tail[0]), np.append(forecast, tail[1]))
    assert np.isfinite(run.incident_score[-300:]).any()
    assert all("nan" not in one.sentence for one in run.incidents)
