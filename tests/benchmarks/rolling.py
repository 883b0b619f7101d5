"""`RollingTest.update` on a full window, beside the first release and two obvious rivals."""

import os
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import numba
import numpy as np

from calibmon import RollingTest
from tests.benchmarks import rolling_worker
from tests.benchmarks.report import Row, in_turn, seconds
from tests.servers import released


class Stream:
    """Reliable pairs without end, of which the first fill the window."""

    def __init__(self):
        self.random, self.clock = np.random.default_rng(0), 0

    def forecasts(self, count):
        return self.random.normal(size=count)

    def pairs(self, count):
        forecast = self.forecasts(count)
        self.clock += count
        return forecast + self.random.normal(size=count), forecast


class Rising(Stream):
    def forecasts(self, count):
        return (self.clock + np.arange(count)) / 1000


class Eleven(Stream):
    def forecasts(self, count):
        return self.random.integers(11, size=count) / 10


class Tied(Stream):
    """Medians, all distinct, which a third of the verifications equal."""

    def pairs(self, count):
        forecast = self.forecasts(count)
        return forecast + self.random.integers(-1, 2, size=count), forecast


def ours(window, stream, kind="mean", **options):
    test = RollingTest(kind, window, **options)
    test.update(*stream.pairs(2 * window))
    # The sums are redone every 32 turnovers, which the larger windows do not reach in a sample.
    count = min(max(40 * window, 250_000), 1_000_000)

    def measure():
        pairs = stream.pairs(count)
        return seconds(lambda: test.update(*pairs)) / count * 1e6

    return measure


def sort_again(residual, forecast, window, statistic):
    for i in range(len(statistic)):
        phi = residual[i : i + window]
        path = np.cumsum(phi[np.argsort(forecast[i : i + window])])
        statistic[i] = np.abs(path).max()


@numba.njit
def shift_and_scan(residual, forecast, window, statistic):
    order = np.argsort(forecast[:window])
    keys, phi = forecast[order], residual[order]
    for i in range(len(statistic)):
        gap = np.searchsorted(keys, forecast[i])
        key = forecast[i + window]
        place = np.searchsorted(keys, key)
        if place > gap:
            place -= 1
            for j in range(gap, place):
                keys[j], phi[j] = keys[j + 1], phi[j + 1]
        else:
            for j in range(gap, place, -1):
                keys[j], phi[j] = keys[j - 1], phi[j - 1]
        keys[place], phi[place] = key, residual[i + window]
        total = height = 0.0
        for j in range(window):
            total += phi[j]
            height = max(height, abs(total))
        statistic[i] = height


def rival(method, window, count):
    """The rivals give max|S| alone: no variance, no ties and no threshold."""
    observed, forecast = Stream().pairs(window + count)
    arguments = observed - forecast, forecast, window, np.empty(count)
    method(*arguments)
    return lambda: seconds(lambda: method(*arguments)) / count * 1e6


@contextmanager
def worker(*paths):
    """A function that measures a kind and a window in a process with these paths."""
    command = sys.executable, "-P", rolling_worker.__file__
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, paths))}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        os.sched_setaffinity(process.pid, {min(os.sched_getaffinity(0))})  # cores differ in load

        def measure(kind, window):
            print(kind, window, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield measure


def against_the_last_release():
    folder = released.tree("0.2")
    with worker() as now, worker(folder / "monitor", folder / "kernels") as then:
        for window in (730, 100_000):
            for name, kind in rolling_worker.STREAMS.items():
                samples = in_turn(*(partial(one, kind, window) for one in (now, then)), rounds=15)
                yield Row(f"{name}, W = {window:,}", "µs", *samples, "Release 0.2")


def run():
    yield from against_the_last_release()

    for window in (730, 10_000, 100_000, 1_000_000):
        numpy = rival(sort_again, window, 3_000_000 // window)
        samples = in_turn(ours(window, Stream()), numpy)
        what = f"`RollingTest.update`, W = {window:,}"
        yield Row(what, "µs", *samples, "NumPy sorts again", speedup=True)

    samples = in_turn(ours(730, Stream()), rival(shift_and_scan, 730, 100_000))
    what = "`RollingTest.update`, W = 730"
    yield Row(what, "µs", *samples, "Compiled shift and scan", speedup=True)

    for window in (730, 100_000):
        awkward = {
            "Rising forecasts": ours(window, Rising()),
            "11 distinct values": ours(window, Eleven()),
            "Quantiles with ties": ours(window, Tied(), "quantile", level=0.5),
            "Lead 10": ours(window, Stream(), lead_steps=10),
        }
        random, *others = in_turn(ours(window, Stream()), *awkward.values())
        for what, samples in zip(awkward, others, strict=True):
            yield Row(f"{what}, W = {window:,}", "µs", samples, random, "Random")
