"""Operations that once went wrong in silence, or made the next start slow."""

import time

import numpy as np
import pytest

from calibmon.heap.registry import Registry
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import parse_time
from calibmon.service.live_ledger import LiveLedger, remove_bare_series
from calibmon.state.ledger import Ledger
from tests.feeding import batch, paired, rows, settings
from tests.monitor.state.test_ledger import save

MEAN = StreamKey("s", "m", "mean")


def test_a_start_replays_many_removals_in_one_go(monkeypatch):
    keys, store, closed = [StreamKey("s", f"m{n}", "mean") for n in range(300)], {}, []
    ledger = Ledger(settings(), store)
    # The other series hold the journal back.
    ledger.apply(batch([(target, 0, 1) for target in [*map(str, range(3000)), *keys]]))
    ledger.remove_many(keys)
    save(ledger, store)
    close = Registry.close_streams
    monkeypatch.setattr(Registry, "close_streams", lambda *a: closed.append(a[1]) or close(*a))
    engine = Ledger(settings(), store).engine
    assert (closed, len(engine.series()), engine.snapshot().streams) == (["s"], 3000, [])


@pytest.mark.parametrize("checkpointed", [False, True])
@pytest.mark.parametrize("how", ["expire", "remove"])
def test_a_series_without_a_stream_is_freed_for_good(how, checkpointed):
    config, store = settings({"max_streams": 2}, expire_after="1h"), {}
    ledger = Ledger(config, store)
    ledger.apply(batch([("typo/1", 0, 1), ("typo/2", 0, 1)]))
    if checkpointed:
        ledger.adopt(ledger.export(["typo/1", "typo/2"]))
    save(ledger, store)
    live = LiveLedger(Ledger(config, store), config)
    assert live.ledger.apply(batch([("new", 0, 1)])).rejections[0].reason == "too_many_series"
    live.expire(time.time() + 3000)
    assert remove_bare_series([live], "typo/*", dry_run=True) == ["typo/1", "typo/2"]
    if how == "expire":
        live.expire(time.time() + 3601)
    else:
        remove_bare_series([live], "typo/*", dry_run=False)
    assert not live.ledger.apply(batch([("new", 0, 1)])).rejections
    save(live.ledger, store)
    assert Ledger(config, store).engine.series() == ["new"]


def test_windows_that_are_changed_back_are_judged_anew_by_restarts_as_by_reloads():
    first, second = settings(windows=[100]), settings(windows=[50])
    store, ledger = {}, Ledger(first, {})
    y = np.random.default_rng(0).normal(size=300)
    ledger.apply(batch(paired(MEAN, y + 3 * (np.arange(300) < 100), [0] * 300)))
    ledger.adopt(ledger.export(["s"]))
    save(ledger, store)
    assert rows(ledger.engine)[MEAN, 100]["criticals_raised"] == 1
    for config in second, first:
        ledger.reconfigure(config)
        restarted = Ledger(config, store)
        save(restarted, store)
    for engine in ledger.engine, restarted.engine:
        assert rows(engine)[MEAN, 100]["criticals_raised"] == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_forecast_for_2062_is_not_verified_by_its_id_until_its_time_is_mended(order):
    ledger, today = Ledger(settings(), {}), time.time() // 1 * SECOND
    slip = (MEAN, parse_time("2062-03-02"), 1, "a")
    outcome = ledger.apply(batch([slip, ("s", np.nan, 2, "a")][::order]))
    assert [rejection.reason for rejection in outcome.rejections] == ["future_time"]
    assert np.isnan(ledger.engine.status(MEAN).newest_time)
    assert not ledger.apply(batch([(MEAN, today, 1, "a")])).rejections
    assert ledger.apply(batch([slip])).rejections[0].reason == "future_time"
    assert ledger.engine.status(MEAN).newest_time == today


def test_the_status_has_the_date_of_a_reset():
    ledger = Ledger(settings(), {})
    ledger.apply(batch([(MEAN, 0, 1)]))
    assert np.isnan(ledger.engine.status(MEAN).since)
    ledger.reset([MEAN], 5.0)
    assert ledger.engine.status(MEAN).since == 5


def test_a_name_is_no_pattern_in_the_shards_that_lack_it():
    shards = [LiveLedger(Ledger(settings(), {}), settings()) for _ in range(2)]
    for shard, name in zip(shards, ["a[1]", "a1"], strict=True):
        shard.ledger.apply(batch([(name, 0, 1)]))
    assert remove_bare_series(shards, "a[1]", dry_run=False) == ["a[1]"]
    assert [shard.ledger.engine.series() for shard in shards] == [[], ["a1"]]
