"""Measuring beside a baseline, and the table that the benchmarks print."""

import statistics
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One line of the table. Sample i of `ours` was taken next to sample i of `baseline`."""

    what: str
    unit: str
    ours: list
    baseline: list | None = None
    against: str = ""
    # With a baseline the target is for the ratio, and otherwise for the figure itself.
    at_least: float | None = None
    at_most: float | None = None
    speedup: bool = False  # the ratio is baseline / ours

    def ratios(self):
        pairs = zip(self.ours, self.baseline, strict=True)
        return [theirs / ours if self.speedup else ours / theirs for ours, theirs in pairs]

    def target(self):
        figure = statistics.median(self.ratios() if self.baseline else self.ours)
        if self.at_least is not None:
            return f"≥ {_number(self.at_least)}" + " **missed**" * (figure < self.at_least)
        if self.at_most is not None:
            return f"≤ {_number(self.at_most)}" + " **missed**" * (figure > self.at_most)
        return ""

    def __str__(self):
        baseline = ratio = ""
        if self.baseline:
            baseline = f"{self.against}: {_number(statistics.median(self.baseline))} {self.unit}"
            ratio = _spread(self.ratios(), "× faster" if self.speedup else "×")
        cells = self.what, _spread(self.ours, f" {self.unit}"), baseline, ratio, self.target()
        return f"| {' | '.join(cells)} |"


HEADER = "| What | calibmon | Baseline | Ratio | Target |\n|---|---|---|---|---|"


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turn(*measures, rounds=7):
    """Samples of each measure. They take turns, so that a slow moment hits all alike."""
    samples = [[measure() for measure in measures] for _ in range(rounds)]
    return [list(column) for column in zip(*samples, strict=True)]


def _number(x):
    return f"{x:,.0f}" if abs(x) >= 100 else f"{x:.3g}"


def _spread(samples, unit):
    middle = _number(statistics.median(samples)) + unit
    return f"{middle} ({_number(min(samples))}–{_number(max(samples))})" if samples[1:] else middle
