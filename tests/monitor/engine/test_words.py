"""Verifications that are words, and the streams of classes."""

from dataclasses import replace

import numpy as np
import pytest

from calibmon import reliability_test
from calibmon.engine import Engine
from calibmon.model.outcomes import class_value
from calibmon.model.records import StreamKey
from tests.feeding import batch, settings

MEAN = StreamKey("s", "m", "mean")
LOGIN, OTHER = (StreamKey.of_class("s", "m", None, name) for name in ("login", "other"))


def words(*records):
    """A verification's value may be text."""
    codes = {value: class_value(value, {}) for _, _, value in records if isinstance(value, str)}
    sent = batch([(target, time, codes.get(value, value)) for target, time, value in records])
    return replace(sent, words={code: word for word, code in codes.items()})


def test_a_class_is_tested_on_whether_it_came_true_whatever_the_monitor_does_to_numbers():
    random = np.random.default_rng(0)
    chances = random.random(100)
    happened = random.random(100) < chances
    engine = Engine(settings(clip=[0, 0.5], climate={"c1": 1, "c2": 0, "c3": 0}))
    for time, (chance, hit) in enumerate(zip(chances, happened, strict=True)):
        forecasts = (LOGIN, time, chance), (OTHER, time, 1 - chance)
        engine.apply(words(*forecasts, ("s", time, "login" if hit else "other")))
    for monitor in {}, {"outcomes": {"login": 1}}:
        engine.reconfigure(settings(**monitor))
        status = engine.status(LOGIN)
        assert status.pairs.observed.tolist() == happened.tolist()
        expected = reliability_test(happened, chances, "probability").statistic
        assert status.windows[-1].report["statistic"] == pytest.approx(expected)
        assert status.doubts == []
    assert StreamKey.from_labels(LOGIN.labels()) == LOGIN


@pytest.mark.parametrize("order", [1, -1])
def test_a_class_that_no_forecast_named_is_counted_and_shown(order):
    engine, sent = Engine(settings()), [(LOGIN, 0, 0.5), ("s", 0, "Login")][::order]
    assert sum(engine.apply(words(record)).unnamed_classes for record in sent) == 1
    status = engine.status(LOGIN)
    assert status.pairs.observed.tolist() == [0]
    assert [(d.cause, "'Login'" in d.sentence) for d in status.doubts] == [("unnamed_class", True)]


def test_a_word_is_refused_for_numbers_in_either_order_and_replaces_none():
    engine = Engine(settings())
    assert not engine.apply(words(("s", 1, "abc"))).rejections
    outcome = engine.apply(words((MEAN, 0, 1), ("s", 0, 2), ("s", 0, "abc"), (MEAN, 1, 1)))
    assert [(r.index, r.reason) for r in outcome.rejections] == [(2, "bad_value"), (3, "bad_value")]
    assert all("'abc'" in rejection.message for rejection in outcome.rejections)
    assert engine.pairs(MEAN).observed.tolist() == [2]
