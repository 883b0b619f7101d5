"""The engine's time for a record as the streams multiply, in all and in one series."""

from functools import partial

import numpy as np

from calibmon.config.settings import Settings
from calibmon.engine import Engine, warm_up
from calibmon.model.records import Batch, StreamKey
from calibmon.model.times import DAY
from calibmon.service.inbox import ROUND
from tests.benchmarks.report import Row, in_turn, seconds

RECORDS = 1_000_000  # in a sample
WIDE, HOURS = 23 * 40 * 10, 6 * 8760  # levels, leads and models; six years


class Fleet:
    """Streams with the default windows and a series each. All get a pair before any gets two."""

    def __init__(self, streams, settings=None):
        names = [f"station-{number:05d}/t2m" for number in range(streams)]
        self.targets = [*(StreamKey(name, "default", "mean") for name in names), *names]
        self.engine, self.streams, self.day = Engine(settings or Settings()), streams, 0
        self.random = np.random.default_rng(0)
        while self.day < 900:
            self.engine.apply(self.batch(ROUND))

    def batch(self, rows):
        """Each day's forecasts and then its verifications, both in a new random order."""
        days = rows // (2 * self.streams)
        forecast, error = self.random.normal(size=(2, days, self.streams))
        values = np.stack([forecast, forecast + error], axis=1)
        order = self.random.permuted(np.broadcast_to(np.arange(self.streams), values.shape), axis=2)
        target = order + np.array([[0], [self.streams]])
        time = np.repeat(np.arange(self.day, self.day + days) * float(DAY), 2 * self.streams)
        self.day += days
        value = np.take_along_axis(values, order, axis=2)
        return Batch(self.targets, target.astype(np.int32).ravel(), time, value.ravel())

    def measure(self, rows):
        batches = [self.batch(rows) for _ in range(RECORDS // rows)]
        return seconds(lambda: list(map(self.engine.apply, batches))) / RECORDS * 1e6


def verify(streams):
    """Seconds for one post of a history of verifications, when each stream has one forecast."""
    engine, hours = Engine(Settings()), np.arange(HOURS) * float(DAY // 24)
    keys = [StreamKey("s", str(number), "quantile", 0.5) for number in range(streams)]
    rows = np.arange(streams, dtype=np.int32)
    engine.apply(Batch(keys, rows, hours[-1 - rows % 40], np.zeros(streams)))
    history = Batch(["s"], np.zeros(HOURS, np.int32), hours, np.ones(HOURS))
    taken = seconds(lambda: engine.apply(history))
    assert engine.snapshot().pending["forecast"] == 0
    return taken


def run():
    warm_up()
    fleets = Fleet(10_000), Fleet(1_000)
    # Under load a batch has ROUND rows or more. In the others a stream has just one pair.
    for rows in (ROUND, 20_000):
        samples = in_turn(*(partial(fleet.measure, rows) for fleet in fleets))
        what = f"The engine, a record, 10,000 streams interleaved, in batches of {rows:,}"
        yield Row(what, "µs", *samples, "1,000 streams")

    matching, idle = in_turn(*(partial(verify, streams) for streams in (WIDE, 1)), rounds=3)
    what = f"{HOURS:,} verifications that make {WIDE:,} pairs, in a series of {WIDE:,} streams"
    yield Row(what, "s", matching, idle, "A series of one stream")
