"""A period's sums, from the months and the held pairs, against the pairs as they were sent."""

from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from calibmon.config.settings import Settings
from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon.model.times import DAY, parse_time
from calibmon.reporting.part import tallies
from calibmon.results.periods import Period
from calibmon.stats.residuals import TestedPairs as Sample
from calibmon.stats.scores import scores
from tests.feeding import batch, settings

KEY = StreamKey("s", "m", "mean")
START = parse_time("2023-11-20")


def period(since, until):
    return Period(parse_time(since), parse_time(until))


def send(engine, days, error=1.0):
    """One pair a day, whose score is its error squared."""
    times = [START + day * DAY for day in days]
    engine.apply(batch([r for t in times for r in ((KEY, t, error), ("s", t, 0.0))]))


def tally(engine, since, until, key=KEY):
    return tallies(engine.stored([key], [period(since, until)]), 0, period(since, until))[0]


def february(engine):
    found = tally(engine, "2024-02-01", "2024-03-01")
    return found.pairs, found.score, found.gaps


def reloaded(engine, window=20):
    other = Engine(settings(windows=[window]))
    other.load(engine.dump("s"))
    return other


@pytest.fixture
def engine():
    return Engine(settings(windows=[20]))


@pytest.mark.parametrize("ids", [False, True])
@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("mean", {}),
        ("probability", {"threshold": 0.3}),
        ("quantile", {"level": 0.05}),
        ("quantile", {"level": 0.9}),
        ("interval", {"level": 0.8}),
    ],
)
def test_every_month_has_the_scores_of_its_pairs(engine, kind, more, ids):
    random, key, n = np.random.default_rng(1), StreamKey("s", "m", kind, **more), 1500
    time = START + np.arange(n) // (1 + ids) * DAY * (1 + ids) // 2  # with ids, two at a time
    f, y = random.random(n), random.normal(0.5, 0.5, n)
    records = []
    for i in np.argsort(np.arange(n) + random.uniform(0, 8, n)):  # out of order, and revised
        forecast, case = (f[i], f[i] + 1) if kind == "interval" else f[i], f"c{i}" * ids
        records += [("s", time[i], 9.0, case), (key, time[i], forecast, case)]
        records += [("s", time[i], y[i], case)]
    engine.apply(batch(records[:2100]))
    engine = reloaded(engine)
    engine.apply(batch(records[2100:]))

    level, upper = key.level and np.array(key.level), f + 1 if kind == "interval" else None
    seen = {"mean": y, "probability": 1.0 * (y > 0.3), "interval": (y < f) | (y > f + 1)}.get(
        kind, y < f if key.level == 0.05 else y > f
    )
    score = scores(Sample(kind, seen if kind == "probability" else y, f, level, upper))
    months = time.astype("M8[us]").astype("M8[M]")
    assert len(set(months)) == 26
    for month in np.unique(months):
        found, own = tally(engine, f"{month}-01", f"{month + 1}-01", key), months == month
        assert (found.pairs, found.gaps) == (own.sum(), ())
        assert (found.score, found.seen) == pytest.approx((score[own].sum(), seen[own].sum()))


@pytest.mark.parametrize("first", ["1899-12-01", "1969-11-01", "1999-12-01"])
def test_months_begin_at_midnight(engine, first):
    starts = (np.datetime64(first, "M") + np.arange(24)).astype("M8[us]").astype(int)
    times = np.concatenate([starts, starts - 1, starts[-1] + 1 + np.arange(30)])
    engine.apply(batch([r for t in np.sort(times) for r in ((KEY, t, 1.0), ("s", t, 0.0))]))
    for since, until in pairwise(starts):
        month = Period(since, until)
        [found] = tallies(reloaded(engine).stored([KEY], [month]), 0, month)
        assert (found.pairs, found.gaps) == (2, ())


def test_history_that_is_sent_again_counts_once(engine):
    send(engine, range(200))
    assert february(engine) == (29, 29, ())
    send(engine, range(200))
    assert february(engine) == (29, 29, ("late",))


@pytest.mark.parametrize("order", [1, -1])
def test_history_that_is_sent_afterwards_counts(engine, order):
    send(engine, range(85, 200))  # from 13 February
    send(engine, range(85)[::order])
    assert february(engine) == (29, 29, ())


def test_a_longer_window_counts_no_pair_twice(engine):
    send(engine, range(110))
    engine = reloaded(engine, 200)
    send(engine, range(110))
    assert february(engine)[:2] == (29, 29)
    send(engine, range(110, 500))
    assert february(engine)[:2] == (29, 29)


def test_a_period_that_cuts_a_summed_month_leaves_it_out(engine):
    send(engine, range(200))
    found = tally(engine, "2024-01-15", "2024-03-01")
    assert (found.pairs, found.gaps) == (29, ("cut",))
    found = tally(engine, "2024-05-25", "2024-05-30")
    assert (found.pairs, found.gaps) == (5, ())


def test_old_months_give_way(engine):
    send(engine, range(900))
    assert february(engine) == (0, 0, ("lost",))
    found = tally(engine, "2024-03-01", "2024-04-01")
    assert (found.pairs, found.gaps) == (31, ())


def test_state_without_sums_says_so_and_can_be_filled(engine):
    send(engine, range(110))
    saved = engine.dump("s")
    engine.load(replace(saved, streams=[replace(saved.streams[0], months=b"")]))
    send(engine, range(110, 200))
    assert february(engine) == (12, 12, ("lost",))
    assert tally(engine, "2024-03-01", "2024-04-01").gaps == ()
    send(engine, range(90))
    assert february(engine)[:2] == (29, 29)


def test_a_reset_drops_the_months_that_it_reaches(engine):
    send(engine, range(200))
    engine.reset([KEY], parse_time("2024-01-10"))
    assert february(engine) == (29, 29, ())
    found = tally(engine, "2024-01-01", "2024-02-01")
    assert (found.pairs, found.gaps) == (0, ("lost", "reset"))
    engine.reset([KEY], parse_time("2024-06-01"))
    assert february(engine) == (0, 0, ("reset",))


def test_the_sums_take_under_a_tenth_of_a_default_stream():
    engine = Engine(Settings())
    empty = engine.registry.memory.header.used
    send(engine, range(800))
    used = 8 * (engine.registry.memory.header.used - empty)
    assert 0 < len(engine.dump("s").streams[0].months) < used / 11


def test_a_removal_frees_the_months(engine):
    used = []
    for _ in range(2):
        send(engine, range(200))
        engine.remove_many([KEY])
        used.append(engine.registry.memory.header.used)
    send(engine, [200])
    assert used[0] == used[1]
    assert february(engine) == (0, 0, ())
