"""Each case gives its right result with its setting, in any order, and its doubt without."""

import json
import random
import time

import numpy as np
import pytest

from calibmon import reliability_test
from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.engine import Engine
from calibmon.model.records import SIDES, Batch
from calibmon.state.ledger import Ledger
from calibmon.verifying.archive import verify
from tests.monitor.state.test_ledger import save
from tests.monitor.verifying.cases import CASES, MONITORS, messages

SETTINGS = Settings(monitors=MONITORS)


def decoded(name):
    sent = ((side, json.dumps(messages(name, side)).encode()) for side in SIDES)
    return [Decoder(SETTINGS, side).decode([message]).batch for side, message in sent]


def status(engine):
    [key] = engine.snapshot().streams
    return engine.status(key)


@pytest.mark.parametrize("order", ["forecasts first", "verifications first", "shuffled"])
@pytest.mark.parametrize("name", CASES)
def test_the_right_result_with_a_restart_after_every_batch(name, order):
    whole = Batch.concatenate(decoded(name)[:: -1 if order == "verifications first" else 1])
    rows, store = list(range(len(whole))), {}
    if order == "shuffled":
        random.Random(name).shuffle(rows)
    for part in np.array_split(rows, 12):
        ledger = Ledger(SETTINGS, store)
        assert not ledger.apply(whole.take(part)).rejections
        ledger.mature(time.time())
        save(ledger, store)
    found = status(Ledger(SETTINGS, store).engine)
    report = found.windows[-1].report
    assert (report["pairs"], report["statistic"]) == pytest.approx(CASES[name][1], abs=5e-5)
    assert (found.doubts, found.incidents, found.report["unjudged"]) == ([], [], 0)
    assert (report["alert_state"], found.report["overwritten_verifications"]) == (0, 0)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name][2]])
def test_without_its_setting_a_doubt_names_it(name):
    engine, (cause, advice) = Engine(Settings()), CASES[name][2]
    engine.apply(Batch.concatenate(decoded(name)))
    [doubt] = status(engine).doubts
    assert doubt.cause == cause
    assert advice in doubt.sentence


@pytest.mark.parametrize("name", [name for name in CASES if name != "only-positives"])
def test_an_archive_gives_the_same_without_the_engine(name):
    (sent, readings), monitor = decoded(name), SETTINGS.monitor_for(name)
    [key] = sent.targets
    found = verify(monitor, key.kind, sent.time, sent.value, readings.time, readings.value)
    paired = ~np.isnan(found.observed)
    result = reliability_test(found.observed[paired], found.forecast[paired], key.kind, key.level)
    assert (result.n, result.statistic) == pytest.approx(CASES[name][1], abs=5e-5)
