"""Prints what the engine and a rolling test make of a little traffic, however they are compiled."""

import json
import random

import numpy as np

from calibmon import RollingTest
from calibmon.engine import Engine
from tests.feeding import batch, rows, settings
from tests.monitor.engine.scenarios import traffic


def figures():
    found = []
    y, f = np.round(np.random.default_rng(0).normal(size=(2, 150)), 2)
    y[::3], y[70] = f[::3], -999
    for kind, level, forecast in [("mean", None, f), ("interval", 0.8, (f, f + np.abs(y[::-1])))]:
        track = RollingTest(kind, 100, level, lead_steps=2).update(y, forecast)
        found += [*track.statistic, *track.threshold]

    engine, restarted = (Engine(settings(windows=[10, 45], incidents=True)) for _ in range(2))
    for by_id in (False, True):
        engine.apply(batch(traffic(random.Random(0), 70, by_id, 10)), now=0)
    for series in "ab":
        restarted.load(engine.dump(series))
    for one in (engine, restarted):
        found += [value for row in rows(one).values() for value in row.item()]
        keys = list(one.snapshot().streams)
        assert one.remove_many(keys) == keys
    return found


if __name__ == "__main__":
    print(json.dumps(figures()))
