"""Reloads, resets, removals and expiry, and that the records bring each of them back."""

import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from calibmon import reliability_test
from calibmon.engine import Engine
from calibmon.model.records import SECOND, StreamKey
from calibmon.state import ledger as ledger_module
from calibmon.state.documents import SETTINGS, read
from calibmon.state.inventory import stored_series
from calibmon.state.ledger import Ledger
from calibmon.state.store import Store
from tests.feeding import batch, paired, rows, settings
from tests.monitor.engine.scenarios import KEYS, records
from tests.monitor.state.test_ledger import assert_same, save, stored

MEAN, OLD = StreamKey("s", "m", "mean"), StreamKey("s", "old-1", "mean")
DAY = 86_400 * SECOND
CONFIGS = [
    settings(windows=[2, 4]),
    settings(windows=[3]),
    settings(windows=[2, 4], series="a"),
    settings(windows=[2, 4], max_pending=3, incidents=True),
    settings(windows=[2, 4], join={"step": 4e-6, "tolerance": 1e-6}),
    settings(windows=[2, 4], overrides=[{"kind": "mean", "windows": [6], "alerts": False}]),
]
SOME_KEYS = st.lists(st.sampled_from(KEYS), min_size=1, max_size=7)
STEP = st.one_of(
    *[st.tuples(st.just("apply"), st.lists(records(12), min_size=5, max_size=25).map(batch))] * 4,
    st.tuples(st.just("reconfigure"), st.sampled_from(CONFIGS)),
    st.tuples(st.just("remove_many"), SOME_KEYS),
    st.tuples(st.just("reset"), SOME_KEYS, st.integers(0, 12)),
)


@hypothesis_settings(max_examples=100)
@given(st.lists(STEP, min_size=4, max_size=12), st.sampled_from([0.05, 2]))
def test_a_kill_after_any_change_loses_nothing(steps, pace):
    config, store = CONFIGS[0], {}
    undisturbed = Engine(config)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ledger_module, "_LONGEST", 0)
        patch.setattr(ledger_module, "_PACE", pace)
        ledger = Ledger(config, store)
        for name, *arguments in steps:
            config = arguments[0] if name == "reconfigure" else config
            getattr(undisturbed, name)(*arguments)
            getattr(ledger, name)(*arguments)
            save(ledger, store)
            ledger = Ledger(config, store)
            assert_same(ledger.engine, undisturbed)


def test_overrides_give_some_streams_their_own_windows_alerts_and_watch():
    near, far = (StreamKey("s", "m", "mean", lead=lead) for lead in (1, 2))
    overrides = [
        {"model": "old-*", "alerts": False, "incidents": False},
        {"min_lead": 2e-6, "windows": [300], "alerts": {"min_deviation": 9}},
    ]
    config = settings(windows=[100], incidents=True, overrides=overrides)
    engine, y = Engine(config), np.random.default_rng(0).normal(3, size=300)
    engine.apply(batch([r for key in (near, far, OLD) for r in paired(key, y, [0] * 300)]))
    found = {
        window: (row["alert_state"], row["untestable"]) for window, row in rows(engine).items()
    }
    assert found == {(near, 100): (2, 0), (far, 300): (0, 0), (OLD, 100): (0, 0)}
    assert (engine.snapshot().reports["incident_state"] == -2).tolist() == [False, False, True]


def test_an_override_inherits_what_it_does_not_give():
    alerts = {"hysteresis": 0.1, "min_deviation": 2}
    overrides = [{"max_lead": "1h", "alerts": {"min_deviation": 0}}]
    [monitor] = settings(windows=[7], alerts=alerts, overrides=overrides).monitors
    own = monitor.for_stream(StreamKey("s", "m", "mean", lead=3600 * SECOND))
    assert (own.windows, own.incidents) == ((7,), None)
    assert (own.alerts.hysteresis, own.alerts.min_deviation) == (0.1, 0)
    assert monitor.for_stream(MEAN) is monitor  # it has no lead
    assert type(monitor)(**monitor.shaping()).for_stream(MEAN).overrides == monitor.overrides


def test_a_reload_touches_only_the_series_that_it_changes():
    def config(**first):
        return type(CONFIGS[0])(monitors=[{"series": "a", **first}, {}])

    engine = Engine(config())
    engine.apply(batch([record for key in KEYS for record in paired(key, [1], [1])]))
    assert engine.reconfigure(config(missing_values=[-999], expire_after="1d")) == []
    assert engine.reconfigure(config(windows=[5])) == ["a"]
    assert engine.reconfigure(config(series="?", windows=[5])) == ["b"]


def test_hidden_series_are_listed_and_come_back(tmp_path):
    assert stored_series(tmp_path) == {}
    with closing(Store(tmp_path)) as store:
        ledger = Ledger(settings(), store.records())
        ledger.apply(batch([record for key in KEYS for record in paired(key, [1], [1])]))
        ledger.remove_many(KEYS[:1])
        ledger.apply(batch([(MEAN, 0, 0), ("bare", 0, 0)]))
        ledger.reconfigure(settings(series="[bs]*"))
        store.save(ledger.changes(), {})
    assert ledger.engine.hidden() == {"a": 5}
    assert stored_series(tmp_path) == {"a": 5, "b": 3, "s": 1}
    ledger.reconfigure(settings())
    assert (ledger.engine.hidden(), len(ledger.engine.snapshot().streams)) == ({}, 9)


def test_a_reset_ends_the_alert_and_keeps_older_forecasts_out():
    y = np.random.default_rng(0).normal(size=400) + np.repeat([3, 0], 200)
    config = settings(windows=[500], min_pairs=50, incidents=True)
    f = np.arange(400) % 7
    history = [(t, day * DAY, x) for key in (MEAN, OLD) for t, day, x in paired(key, y + f, f)]
    store = stored(config, [*history, (MEAN, -5, 0), (MEAN, 400 * DAY, 0)])
    ledger = Ledger(config, store)
    assert ledger.reset([MEAN, MEAN, StreamKey("no", "such", "mean")], 200 * DAY) == [MEAN]
    save(ledger, store)

    engine = Ledger(config, store).engine
    assert engine.apply(batch(history)).pairs == 0
    fresh, other = rows(engine)[MEAN, 500], rows(engine)[OLD, 500]
    assert fresh["statistic"] == pytest.approx(reliability_test((y + f)[200:], f[200:]).statistic)
    assert (fresh["pairs"], fresh["alert_state"], fresh["criticals_raised"]) == (200, 0, 1)
    assert (other["pairs"], other["alert_state"]) == (400, 2)
    assert engine.incidents(MEAN) == engine.incidents(OLD) == []  # to lose a bias is no incident
    assert engine.snapshot().pending["forecast"] == 1


def test_idle_streams_expire_also_across_a_restart(monkeypatch):
    def at(day):
        monkeypatch.setattr(time, "time", lambda: day * 86_400.0)
        return time.time()

    config, store = type(CONFIGS[0])(monitors=[{"series": "s", "expire_after": "9d"}, {}]), {}
    waiting = StreamKey("s", "slow", "mean")
    at(0)
    ledger = Ledger(config, store)
    ledger.apply(batch([(key, 0, 0) for key in (MEAN, OLD, KEYS[0])] + [(waiting, 1, 0)]))
    at(5)
    ledger.apply(batch([(MEAN, 2, 0), ("s", 1, 0)]))
    assert ledger.expire(at(8.9)) == []
    save(ledger, store)

    at(10)
    ledger = Ledger(config, store)
    assert ledger.expire(at(10)) == [OLD]
    assert ledger.expire(at(14)) == [MEAN, waiting]
    save(ledger, store)
    assert Ledger(config, store).engine.series() == ["a"]


def test_only_the_settings_that_replay_needs_are_stored():
    config = settings(missing_values=[-999], lead_step="1d", min_pairs=50, incidents=True)
    assert read(stored(config, [(MEAN, 0, 0)]), SETTINGS, dict) == {"monitors": [{}]}
