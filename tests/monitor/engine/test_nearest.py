"""With `join`, the verification nearest to a step stands for it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibmon.engine import Engine
from calibmon.model.records import SECOND, StreamKey
from tests.feeding import batch, settings

MEAN, MINUTE = StreamKey("s", "m", "mean"), 60 * SECOND
JOIN = {"step": "1h", "tolerance": "10m"}
STEPS = [-60, 0, 60]  # in minutes
OFFSETS = [-11, -10, -3, 3, 0, 30]  # four within the tolerance, as many as are remembered

TIMES = st.builds(int.__add__, st.sampled_from(STEPS), st.sampled_from(OFFSETS))
RECORD = st.one_of(
    st.tuples(st.just(MEAN), st.sampled_from(STEPS), st.just(0)),
    *[st.tuples(st.just("s"), TIMES, st.none() | st.integers(0, 99))] * 3,
)


def in_minutes(records):
    return batch((target, time * MINUTE, *rest) for target, time, *rest in records)


def held(engine):
    pairs = engine.pairs(MEAN)
    return dict(zip(pairs.time / MINUTE, pairs.observed, strict=True)) if pairs else {}


@given(st.lists(RECORD, min_size=5, max_size=40), st.booleans())
def test_any_order_with_revisions_withdrawals_and_restores(sent, restore):
    engine, forecasts, observed = Engine(settings(join=JOIN)), set(), {}
    for target, time, value in sent:
        engine.apply(in_minutes([(target, time, value)]))
        if restore:
            engine.load(engine.dump("s"))
        if target == MEAN:
            forecasts.add(time)
        else:
            observed[time] = value
        expected = {}
        for step in forecasts:
            near = [t for t, y in observed.items() if abs(t - step) <= 10 and y is not None]
            if near:
                expected[step] = observed[min(near, key=lambda t, step=step: (abs(t - step), t))]
        assert held(engine) == expected


@given(st.permutations([(MEAN, 0, 0), *(("s", t, t) for t in range(-10, 11) if t)]))
def test_the_nearest_of_many_wins_and_overwrites_nothing(sent):
    engine = Engine(settings(join=JOIN))
    assert engine.apply(in_minutes(sent)).revised["verification"] == 0
    assert held(engine) == {0: -1}


def test_ids_are_left_alone_and_may_disagree_within_the_tolerance():
    engine = Engine(settings(join=JOIN))
    sent = [(MEAN, 2, 0, "a"), (MEAN, 3, 0, "b"), ("s", 7, 1, "a"), ("s", 50, 2, "b")]
    engine.apply(in_minutes([*sent, ("s", 8, 3, "a")]))
    assert held(engine) == {2: 3, 3: 2}
    assert engine.snapshot().reports["mistimed_pairs"].tolist() == [1]


def test_a_new_rule_joins_what_waits_and_keeps_what_was_exact():
    engine = Engine(settings())
    forecasts = [(MEAN, step, 0) for step in (0, 60, 120)]
    engine.apply(in_minutes([*forecasts, ("s", 0, 1), ("s", 2, 9), ("s", 65, 9), ("s", 58, 2)]))
    engine.apply(in_minutes([("s", 140, 9)]))
    engine.reconfigure(settings(join=JOIN))
    assert held(engine) == {0: 1, 60: 2}
    assert engine.snapshot().pending == {"forecast": 1, "verification": 1}
    engine.reconfigure(settings())
    assert held(engine) == {0: 1, 60: 2}


def test_a_tolerance_that_reaches_two_steps_is_refused():
    with pytest.raises(ValueError, match="at most half of the step"):
        settings(join={"step": "1h", "tolerance": "31m"})
