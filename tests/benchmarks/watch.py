"""What the checks, the watch and the problems cost."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import calibmon
from calibmon.config.settings import Settings
from calibmon.engine import Engine
from calibmon.model.records import Batch, StreamKey
from calibmon.model.times import DAY
from calibmon.problems import Judge
from calibmon.service.inbox import ROUND
from calibmon.tags import Tags
from calibmon_kernels.watch.layout import HORIZON_WORDS
from tests.benchmarks.engine import Fleet
from tests.benchmarks.report import Row, in_turn, seconds
from tests.problems import fleets

HOUR, YEAR, STREAMS = DAY / 24, 8760, 200


class Hourly:
    """Streams with a window of a year, which get a pair and a snapshot each hour."""

    def __init__(self, late):
        names = [str(number) for number in range(STREAMS)]
        self.targets = [*(StreamKey(name, "default", "mean") for name in names), *names]
        self.engine, self.late = Engine(Settings(monitors=[{"windows": [YEAR]}])), late
        self.random, self.hour = np.random.default_rng(0), 0
        for _ in range(YEAR + 200):
            self.send(self.hour > YEAR)

    def send(self, read=True):
        """Every second hour's pair is held back, and so comes behind a day of newer ones."""
        self.hour += 1
        valid = self.hour - self.late * (self.hour % 2)
        forecast, error = self.random.normal(size=(2, STREAMS))
        rows, times = np.arange(2 * STREAMS, dtype=np.int32), np.full(2 * STREAMS, valid * HOUR)
        batch = Batch(self.targets, rows, times, np.append(forecast, forecast + error))
        return seconds(lambda: (self.engine.apply(batch), read and self.engine.snapshot()))

    def measure(self):
        return sum([self.send() for _ in range(40)][self.hour % 2 :: 2]) / 20 / STREAMS * 1e6


def judged(fleet, judge):
    """Seconds of the judge's and of the engine's, for the same rounds."""
    ours = theirs = 0.0
    for _ in range(5):
        theirs += seconds(partial(fleet.engine.apply, fleet.batch(ROUND)))
        ours += seconds(partial(judge.look, time.time()))
    return ours, theirs


def problems():
    fleet = Fleet(10_000)
    tags = {
        name: (str(k // 2), str(k % 2), str(k // 200))
        for k, name in enumerate(fleet.targets[10_000:])
    }
    tracemalloc.start()
    judge = Judge(fleet.engine, 2, Tags.listed(["station", "variable", "region"], tags))
    for _ in range(2):
        judged(fleet, judge)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    ours, theirs = zip(*(judged(fleet, judge) for _ in range(7)), strict=True)
    yield Row(
        "Judging the problems of 10,000 streams with three tags", "s", ours, theirs, "the engine"
    )
    heap = 8 * fleet.engine.registry.memory.header.top
    yield Row("Its memory", "MB", [memory / 1e6], [heap / 1e6], "the engine's")


def run():
    both = [Fleet(1_000, Settings(monitors=[{"incidents": on}])) for on in (True, False)]
    samples = in_turn(*(partial(fleet.measure, ROUND) for fleet in both))
    yield Row("The engine, a record, with the checks and the watch", "µs", *samples, "without")
    yield Row("Their memory for a stream", "bytes", [8 * HORIZON_WORDS])
    samples = in_turn(Hourly(late=24).measure, Hourly(late=0).measure)
    yield Row("A pair that is a day late, in an hourly window of 8,760", "µs", *samples, "in order")
    yield from problems()
    if fleets.FLEETS.exists():
        table = pd.read_parquet(fleets.FLEETS / "cities.parquet")
        table = table.assign(kind="mean", lead=pd.to_timedelta(table["lead_hours"], "h"))
        replay = partial(calibmon.replay_table, table, fleets.TAGS)
        yield Row(
            "`replay_table` of 1,582 streams over three years",
            "s",
            [seconds(replay) for _ in range(3)],
        )
