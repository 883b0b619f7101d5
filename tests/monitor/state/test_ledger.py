"""Whenever it is stopped, a ledger comes back from its records as it was."""

import copy
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from calibmon import reliability_test
from calibmon.engine import Engine
from calibmon.group.messages import unpack
from calibmon.model.records import StreamKey, series_of
from calibmon.state import ledger as ledger_module
from calibmon.state.format import StateError, pack_batch
from calibmon.state.ledger import Ledger
from tests.feeding import batch, paired, rows, settings
from tests.monitor.engine.scenarios import KEYS, records, traffic

MEAN = StreamKey("s", "m", "mean")


def save(ledger, store):
    """Returns the bytes written."""
    changes = ledger.changes()
    store.update(changes)
    for key in [key for key, value in changes.items() if value is None]:
        del store[key]
    return sum(map(len, filter(None, changes.values())))


def stored(config, sent):
    ledger, store = Ledger(config, {}), {}
    ledger.apply(batch(sent))
    save(ledger, store)
    return store


def by_valid_time(rhythm):
    return {name: rhythm.get(f"Rhythm.{name}") for name in ("steps", "newest", "step")}


def contents(engine):
    """All that is held, less the clock and the samples of τ, which differ by rounding."""
    engine.snapshot()  # which brings the watches up to date
    held = {name: copy.deepcopy(engine.dump(name)) for name in engine.series()}
    for series in held.values():
        series.last_record, series.rhythm = 0, by_valid_time(series.rhythm)
    for stream in (stream for series in held.values() for stream in series.streams):
        stream.last_pair = stream.last_record = 0
        stream.rhythm = by_valid_time(stream.rhythm)
        for window in stream.windows:
            window.history, window.alert_since = len(window.history), str(window.alert_since)
            window.stream_since = str(window.stream_since)
    return held


def assert_same(engine, other):
    assert contents(engine) == contents(other)
    theirs = rows(other)
    for window, row in rows(engine).items():
        assert row["statistic"] == pytest.approx(theirs[window]["statistic"], abs=1e-9, nan_ok=True)


STEP = st.one_of(
    *[st.lists(records(times=12), min_size=5, max_size=25)] * 4, st.sampled_from(KEYS), st.none()
)


@hypothesis_settings(max_examples=100)
@given(st.lists(STEP, min_size=4, max_size=14), st.sampled_from([0.05, 0.4, 2]))
def test_restarts_between_batches_removals_and_trims_change_nothing(steps, pace):
    config = settings({"max_unmatched": 25, "max_matched": 4}, max_pending=9, windows=[2, 4])
    undisturbed, ledger, store = Engine(config), Ledger(config, {}), {}
    with pytest.MonkeyPatch.context() as patch:
        # Checkpoints then come at once, and for only some of the series.
        patch.setattr(ledger_module, "_LONGEST", 0)
        patch.setattr(ledger_module, "_PACE", pace)
        for step in steps:
            if step is None:
                ledger = Ledger(config, store)
            elif isinstance(step, StreamKey):
                assert ledger.remove_many([step]) == undisturbed.remove_many([step])
            else:
                assert ledger.apply(batch(step)).evicted == undisturbed.apply(batch(step)).evicted
            save(ledger, store)
            assert_same(Ledger(config, store).engine, undisturbed)


@hypothesis_settings(max_examples=60)
@given(st.lists(records(times=6), min_size=10, max_size=40))
def test_a_restore_after_every_record_changes_nothing(sent):
    config = settings(windows=[2, 4])
    undisturbed, restored = Engine(config), Engine(config)
    for record in sent:
        for engine in (undisturbed, restored):
            engine.apply(batch([record]))
        restored.load(restored.dump(series_of(record[0])))
    assert_same(restored, undisturbed)


@pytest.mark.parametrize("by_id", [False, True])
def test_long_traffic_with_a_restart_after_every_batch(by_id):
    config, store = settings(windows=[35, 300]), {}
    undisturbed, sent = Engine(config), traffic(random.Random(0), 2000, by_id, 100)
    for start in range(0, len(sent), 700):
        ledger = Ledger(config, store)
        for engine in (ledger, undisturbed):
            engine.apply(batch(sent[start : start + 700]))
        save(ledger, store)
    assert any(key.startswith("series/") for key in store)
    assert_same(Ledger(config, store).engine, undisturbed)


def test_changed_settings_keep_the_pairs_and_recompute():
    y, f = np.random.default_rng(0).normal(size=(2, 400))
    store = stored(settings(windows=[200]), paired(MEAN, y[:300], f[:300]))

    def reopen(more=(), **monitor):
        ledger = Ledger(settings(**monitor), store)
        ledger.apply(batch(more))
        save(ledger, store)
        return {size: row for (_, size), row in rows(ledger.engine).items()}

    def statistic(start, end):
        return pytest.approx(reliability_test(y[start:end], f[start:end]).statistic, rel=1e-9)

    assert reopen(paired(MEAN, y[300:350], f[300:350], 300), windows=[20])[20]["pairs"] == 20
    assert reopen(series="another") == {}
    wider = reopen(paired(MEAN, y[350:], f[350:], 350), windows=[50, 1000])
    assert wider[50]["statistic"] == statistic(350, 400)
    assert (wider[1000]["pairs"], wider[1000]["statistic"]) == (250, statistic(150, 400))
    shifted = reopen(windows=[1000], climate={"c1": 5, "c2": 0, "c3": 0})
    assert shifted[1000]["peak_forecast"] == wider[1000]["peak_forecast"] - 5


def test_lower_limits_drop_no_stored_stream():
    sent = [record for key in KEYS for record in paired(key, [1], [1])]
    store = stored(settings(), sent)
    assert set(Ledger(settings({"max_streams": 1}), store).engine.snapshot().streams) == set(KEYS)


def test_saves_follow_what_changed_and_the_store_what_is_held():
    rng, store = np.random.default_rng(0), {}
    ledger = Ledger(settings({"max_matched": 1000}, windows=[2000]), store)
    keys, written, sizes = [StreamKey(str(i), "m", "mean") for i in range(20)], [], []
    for start in range(0, 12_000, 50):
        sent = [r for key in keys for r in paired(key, *rng.normal(size=(2, 50)), start)]
        ledger.apply(batch(sent))
        written.append(save(ledger, store))
        sizes.append(sum(map(len, store.values())))
    assert max(written) < 5 * len(pack_batch(batch(sent)))
    assert max(sizes) < 2 * 24 * 2000 * len(keys)
    assert save(ledger, store) == 0


def test_a_large_series_moves_whole_in_values_that_a_broker_takes():
    config, n = settings(windows=[60_000]), 60_000
    source, target, store = Ledger(config, {}), Ledger(config, {}), {}
    source.apply(batch(paired(MEAN, *np.random.default_rng(0).normal(size=(2, n)))))
    target.apply(batch(paired(StreamKey("s", "replaced", "mean"), [1], [1])))
    target.adopt(source.export(["s", "unknown"]))
    save(target, store)
    assert len(store) > 5
    assert max(map(len, store.values())) < 600_000
    assert_same(Ledger(config, store).engine, source.engine)

    last_part = max(key for key in store if key.startswith("series/"))
    with pytest.raises(StateError, match=r"part \d+ of \d+ is missing"):
        Ledger(config, {key: value for key, value in store.items() if key != last_part})


@given(st.data())
def test_a_flipped_bit_is_never_read_as_state(data):
    store = stored(settings(), paired(MEAN, [1, 2], [3, 4]))
    key = data.draw(st.sampled_from(sorted(store)))
    value = bytearray(store[key])
    value[data.draw(st.integers(0, len(value) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    with pytest.raises(StateError, match="Nothing was changed"):
        Ledger(settings(), {**store, key: bytes(value)})


def test_a_gap_in_the_journal_and_a_newer_format_are_named():
    ledger, store = Ledger(settings(), {}), {}
    for time in range(3):
        ledger.apply(batch([(MEAN, time, 1)]))
    save(ledger, store)
    middle = sorted(store)[1]
    with pytest.raises(StateError, match=r"journal/0+2: it is missing"):
        Ledger(settings(), {key: value for key, value in store.items() if key != middle})
    with pytest.raises(StateError, match="newer calibmon"):
        Ledger(settings(), {**store, middle: b"CM\x04" + store[middle][3:]})


@given(st.lists(records(), max_size=20))
def test_a_packed_batch_comes_back_the_same(sent):
    ours = batch(sent)
    theirs = unpack(pack_batch(ours)).batch()
    assert (theirs.targets, theirs.ids, theirs.basis) == (ours.targets, ours.ids, None)
    for column in ("target", "time", "value", "interval"):
        np.testing.assert_array_equal(getattr(theirs, column), getattr(ours, column))


@pytest.mark.parametrize(("ids", "level"), [(["b", "a"], np.nan), (["", ""], 0.4)])
def test_waiting_forecasts_keep_their_ids_and_levels_through_a_checkpoint(ids, level):
    key, times = StreamKey("s", "m", "quantile", 0.5), [1, 1] if ids[0] else [1, 2]
    forecasts = batch(zip([key, key], times, [3, 4], ids, strict=True))
    undisturbed, restored = Engine(settings()), Engine(settings())
    undisturbed.apply(replace(forecasts, basis=np.full(2, level)))
    restored.load(undisturbed.dump("s"))
    for engine in (undisturbed, restored):
        assert engine.apply(batch(zip("ss", times, [5, 6], ids, strict=True))).pairs == 2
    assert_same(restored, undisturbed)


def test_a_restore_tells_how_many_series_it_has_loaded():
    ledger, store, told = Ledger(settings(), {}), {}, []
    keys = [StreamKey(name, "m", "mean") for name in "abc"]
    ledger.apply(batch([record for key in keys for record in paired(key, [1], [1])]))
    ledger.accept(keys)  # which checkpoints them
    ledger.apply(batch(paired(keys[1], [2], [2], 1)))
    save(ledger, store)
    Ledger(settings(), store, lambda *counts: told.append(counts))
    assert told == [(0, 3), (1, 3), (2, 3)]
