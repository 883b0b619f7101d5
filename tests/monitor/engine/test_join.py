"""The message rules and the limits, case by case."""

import math

import numpy as np
import pytest

from calibmon import reliability_test
from calibmon.engine import REASONS, Engine
from calibmon.model.records import SECOND, Batch, StreamKey
from calibmon.stats import climate
from tests.feeding import batch, paired, rows, settings

MEAN, EVENT = StreamKey("s", "m", "mean"), StreamKey("s", "m", "probability")


def test_a_withdrawal_leaves_the_windows_one_short_until_the_next_pair():
    engine = Engine(settings(windows=[3, 5]))

    def counts(records):
        engine.apply(batch(records))
        return [int(row["pairs"]) for row in rows(engine).values()]

    assert counts(paired(MEAN, range(8), [0] * 8)) == [3, 5]
    assert counts([("s", 6, None)]) == [2, 4]
    assert counts(paired(MEAN, [9], [0], start=1)) == [2, 4]  # too old for either
    assert counts(paired(MEAN, [8], [0], start=8)) == [3, 5]
    assert counts([("s", 6, 60)]) == [3, 5]  # the forecast has waited for it
    assert engine.pairs(MEAN).observed.tolist() == [4, 5, 60, 7, 8]


def test_unmatched_records_go_oldest_first_and_no_timestamp_flushes_them():
    engine = Engine(settings(max_pending=3))
    outcome = engine.apply(batch([(MEAN, t, 0) for t in (5, 1, 1e15, 2, 3)]))
    assert outcome.evicted == {"forecast": 2, "verification": 0}
    outcome = engine.apply(batch([("s", t, 0) for t in (5, 1, 2, 3, 7, 8)]))
    assert (outcome.pairs, outcome.evicted) == (2, {"forecast": 0, "verification": 1})
    assert engine.pairs(MEAN).time.tolist() == [2, 3]
    assert engine.snapshot().pending == {"forecast": 1, "verification": 3}


@pytest.mark.parametrize("by_id", [False, True])
def test_a_late_model_finds_verifications_that_only_another_window_still_has(by_id):
    engine, late = Engine(settings({"max_matched": 0})), StreamKey("s", "late", "mean")
    early = [(*record, str(record[1]) * by_id) for record in paired(MEAN, range(60), [0] * 60)]
    assert engine.apply(batch(early)).evicted == {"forecast": 0, "verification": 0}
    assert engine.apply(batch([(late, t, 1, str(t) * by_id) for t in range(60)])).pairs == 60
    assert engine.pairs(late).observed.tolist() == list(range(60))


@pytest.mark.parametrize("order", [1, -1])
def test_a_verification_that_is_no_event_is_counted_once_and_still_serves_a_mean(order):
    engine, other = Engine(settings()), StreamKey("s", "other", "probability")
    sent = [(EVENT, 1, 0.3), (other, 1, 0.4), (MEAN, 1, 0.2), ("s", 1, 0.5)][::order]
    outcome = engine.apply(batch(sent))
    [rejection] = outcome.rejections
    assert (rejection.side, rejection.reason) == ("verification", "not_binary")
    assert "0.5" in rejection.message
    assert outcome.pairs == 1
    assert engine.apply(batch([("s", 1, 1)])).pairs == 2


def test_refusals_name_their_reason_and_spare_the_other_rows():
    engine = Engine(settings({"max_streams": 1}, series="s*"))
    sent = [("s", 1, 1), ("s2", 1, 1), ("s3", 1, 1), (MEAN, 1, 1), (EVENT, 1, 1), ("x", 1, 1)]
    outcome = engine.apply(batch(sent))
    refused = {r.index: (r.side, r.reason) for r in outcome.rejections}
    assert refused == {
        2: ("verification", "too_many_series"),
        4: ("forecast", "too_many_streams"),
        5: ("verification", "no_monitor"),
    }
    assert {reason for _, reason in refused.values()} < set(REASONS)
    assert (outcome.pairs, len(outcome.admitted)) == (1, 3)


def test_junk_loses_its_unmatched_records_before_a_working_series_does():
    engine = Engine(settings({"max_unmatched": 1000}))
    engine.apply(batch(paired(MEAN, [1], [1]) + [(MEAN, t, 0) for t in range(1, 300)]))
    outcome = engine.apply(batch([(f"junk {i}", t, 0) for i in range(500) for t in range(4)]))
    pending = engine.snapshot().pending
    assert sum(pending.values()) <= 1000
    assert outcome.evicted == {"forecast": 0, "verification": 2000 - pending["verification"]}
    assert engine.apply(batch([("s", t, 0) for t in range(1, 300)])).pairs == 299


def test_one_verification_reaches_every_stream_though_memory_grows_on_the_way():
    engine = Engine(settings())
    engine.apply(batch([(StreamKey("s", str(i), "mean"), 1, i) for i in range(3000)]))
    assert engine.apply(batch([("s", 1, 0)])).pairs == 3000
    assert engine.snapshot().pending == {"forecast": 0, "verification": 0}


@pytest.mark.parametrize(
    "key", [MEAN, StreamKey("s", "m", "quantile", 0.3), StreamKey("s", "m", "probability", None, 1)]
)
def test_the_climate_turns_both_sides_into_anomalies(key):
    rng, cycle = np.random.default_rng(1), {"c1": 13.0, "c2": -10.2, "c3": -2.7}
    time = np.arange(500) * 86_400.0 * SECOND
    normal = climate.normal(**cycle, time=time)
    y, f = rng.normal(size=500), rng.random(500)
    sent = f if key.kind == "probability" else f + normal
    engine = Engine(settings(windows=[500], climate=cycle))
    engine.apply(batch([*zip([key] * 500, time, sent, strict=True)]))
    engine.apply(batch([*zip("s" * 500, time, y + normal, strict=True)]))
    expected = reliability_test(y, f, key.kind, key.level, threshold=key.threshold)
    assert rows(engine)[key, 500]["statistic"] == pytest.approx(expected.statistic, rel=1e-9)


def test_a_stream_that_starts_plain_can_take_levels_of_its_own_and_ids():
    rng, key = np.random.default_rng(2), StreamKey("s", "m", "quantile", 0.5)
    y, f, level = rng.normal(size=300), rng.normal(size=300), np.repeat([0.5, 0.4, 0.5], 100)
    engine, sent = Engine(settings(windows=[250])), paired(key, y, f)
    plain = batch(sent[200:400])
    engine.apply(batch(sent[:200]))
    engine.apply(Batch(plain.targets, plain.target, plain.time, plain.value, np.full(200, 0.4)))
    engine.apply(batch([(*record, f"#{record[1]}") for record in sent[400:]]))
    expected = reliability_test(y[50:], f[50:], "quantile", level[50:])
    assert rows(engine)[key, 250]["statistic"] == pytest.approx(expected.statistic, rel=1e-9)


@pytest.mark.parametrize(
    "record",
    [(MEAN, math.nan, 1), (MEAN, 1, math.inf), ("s", math.nan, 1), ("s", 1, 1, "x" * 2000)],
)
def test_what_no_source_should_let_through_never_reaches_the_kernels(record):
    with pytest.raises(ValueError, match=r"without a time|longer than"):
        Engine(settings()).apply(batch([record]))
