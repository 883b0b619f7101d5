"""Under `maturity` a case counts only once it is old enough, if need be with its default."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from calibmon.engine import Engine
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import HOUR
from calibmon.state import ledger as ledger_module
from calibmon.state.ledger import Ledger
from tests.feeding import batch, settings
from tests.monitor.state.test_ledger import assert_same, save

MEAN, AHEAD = StreamKey("s", "m", "mean"), StreamKey("s", "m", "interval", 0.8, lead=2 * SECOND)
CLICK, LATER = StreamKey("s", "m", "probability"), 1e9
DEFAULT = {"after": 3, "default": 0}


def observed(engine, key=MEAN):
    pairs = engine.pairs(key)
    return dict(zip((pairs.time / SECOND).tolist(), pairs.observed.tolist(), strict=True))


def record(target, second, value, by_id):
    value = (value, value + 1) if target == AHEAD else value
    time = np.nan if by_id and target == "s" else second * SECOND
    return target, time, value, f"case-{second}" * by_id


SENT = st.tuples(st.sampled_from([MEAN, AHEAD, "s"]), st.integers(0, 14), st.integers(1, 3))


@hypothesis_settings(max_examples=100)
@given(
    st.lists(st.lists(SENT, min_size=1, max_size=8), min_size=2, max_size=8),
    st.sampled_from([None, 0]),
    st.booleans(),
    st.sampled_from([0.05, 2]),
)
def test_the_pairs_follow_from_the_last_records_and_a_kill_loses_none(steps, default, by_id, pace):
    config, store = settings(maturity={"after": 3, "default": default}), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ledger_module, "_LONGEST", 0)
        patch.setattr(ledger_module, "_PACE", pace)
        ledger = Ledger(config, store)
        for number, step in enumerate(steps):
            ledger.apply(batch([record(*each, by_id) for each in step]))
            ledger.mature(LATER)
            save(ledger, store)
            restored = Ledger(config, store)
            assert_same(restored.engine, ledger.engine)
            ledger = restored if number % 3 == 2 else ledger

    last = {(target, second): value for step in steps for target, second, value in step}
    dated = [(target, second) for target, second in last if target != "s" or not by_id]
    present = max((second - 2 * (target == AHEAD) for target, second in dated), default=0)
    for key in ledger.engine.snapshot().streams:
        mature = (second for target, second in last if target == key and second <= present - 3)
        expected = {second: last.get(("s", second), default) for second in mature}
        assert observed(ledger.engine, key) == {t: y for t, y in expected.items() if y is not None}


def test_readings_for_the_hours_to_come_wait_for_the_clock():
    engine = Engine(settings(maturity={"after": "1h"}))
    engine.apply(batch([(name, hour * HOUR, 0) for hour in range(24) for name in (MEAN, "s")]))
    engine.mature(5.5 * 3600)
    assert len(observed(engine)) == 5
    assert engine.mature(5.9 * 3600) is None
    engine.apply(batch([("s", 5 * HOUR, 7)]))
    engine.mature(6 * 3600)
    assert engine.mature(7 * 3600).pairs == 1  # with no record in between
    assert list(observed(engine).values()) == [0] * 5 + [7, 0]


def test_a_real_verification_replaces_the_default_and_its_withdrawal_brings_it_back():
    engine = Engine(settings(maturity=DEFAULT))
    for sent, expected in (
        ([(MEAN, 0, 1), (MEAN, 3e6, 1)], 0),
        ([("s", 0, 4)], 4),
        ([("s", 0, None)], 0),
    ):
        assert engine.apply(batch(sent)).revised["verification"] == 0
        engine.mature(LATER)
        assert observed(engine) == {0: expected}


def clicks(seconds):
    return batch([record(CLICK, second, 0.5, by_id=True) for second in seconds])


def test_defaults_wait_until_verifications_are_read_up_to_when_their_forecasts_came():
    engine = Engine(settings(maturity=DEFAULT))
    engine.apply(clicks(range(5, 11)))
    assert engine.mature(LATER, caught_up=-np.inf) is None
    engine.apply(batch([record("s", 6, 1, by_id=True)]))
    engine.apply(clicks([2]))  # it is mature at once, but its outcome may be on its way
    assert engine.mature(LATER + 5, caught_up=LATER - 1) is None
    assert observed(engine, CLICK) == {}
    engine.mature(LATER + 6, caught_up=LATER + 1)
    assert observed(engine, CLICK) == {5: 0, 6: 1, 7: 0}
    engine.mature(LATER + 7, caught_up=LATER + 2)
    engine.mature(LATER + 8, caught_up=LATER + 7)
    assert observed(engine, CLICK) == {2: 0, 5: 0, 6: 1, 7: 0}


def test_a_backlog_longer_than_the_queue_goes_on_as_far_as_its_verifications():
    engine = Engine(settings(maturity=DEFAULT, max_pending=40))
    for first in range(0, 200, 10):
        outcomes = batch([("s", t * SECOND, 1, f"case-{t}") for t in range(first, first + 10, 2)])
        for sent in clicks(range(first, first + 10)), outcomes:
            assert engine.apply(sent).evicted == {"forecast": 0, "verification": 0}
            engine.mature(LATER + first, caught_up=-np.inf)
            assert all(y == 1 - t % 2 for t, y in observed(engine, CLICK).items())
    assert len(observed(engine, CLICK)) > 150


def test_the_setting_takes_effect_on_what_waits_and_so_does_its_removal():
    engine = Engine(settings())
    engine.apply(batch([*((MEAN, t * SECOND, 1) for t in range(6)), ("s", 0, 5)]))
    engine.reconfigure(settings(maturity=DEFAULT))
    engine.apply(batch([("s", 5 * SECOND, 6)]))
    engine.mature(LATER)
    assert observed(engine) == {0: 5, 1: 0, 2: 0}
    engine.reconfigure(settings())
    engine.mature(LATER)
    assert observed(engine) == {0: 5, 1: 0, 2: 0, 5: 6}
