"""Estimates with their 95% intervals, and the tables that hold them."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest


@dataclass(frozen=True)
class Share:
    hits: int
    runs: int

    @staticmethod
    def of(flags):
        return Share(int(np.count_nonzero(flags)), len(flags))

    def estimate(self):
        """With Clopper and Pearson's exact interval."""
        return self.hits / self.runs, *binomtest(self.hits, self.runs).proportion_ci()

    def times(self, rate, at_least=0, at_most=np.inf):
        value, low, high = (x / rate for x in self.estimate())
        return f"{value:.2f} ({low:.2f}–{high:.2f})" + _mark(value, at_least, at_most)

    def percent(self, at_least=0, at_most=np.inf):
        value, low, high = (100 * x for x in self.estimate())
        digits = 2 if high < 2 else 1
        text = f"{value:.{digits}f}% ({low:.{digits}f}–{high:.{digits}f})"
        return text + _mark(value, at_least, at_most)


def average(samples, at_most=np.inf):
    mean, reach = np.mean(samples), 1.96 * standard_error(samples)
    return f"{mean:.1f} ± {reach:.1f}" + _mark(mean, 0, at_most)


def standard_error(samples):
    return np.std(samples, ddof=1) / np.sqrt(len(samples))


MISSED = " **missed**"


def _mark(value, at_least, at_most):
    return "" if at_least <= value <= at_most else MISSED


def table(header, rows):
    lines = [" | ".join(["", *map(str, cells), ""]).strip() for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
