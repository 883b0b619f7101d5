"""What each pair adds to the test, for every kind of forecast."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.model.kinds import Kind
from calibmon.model.records import LARGEST_VALUE, Event, Floats
from calibmon.support.text import as_float32

_COMPARE = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}


@dataclass(frozen=True, eq=False)
class TestedPairs:
    """Complete pairs, as they are tested: the verifications of a probability are 0 or 1."""

    kind: Kind
    observed: Floats
    forecast: Floats  # of an interval, the lower bound
    level: Floats | None = None  # one, or one for each pair
    upper: Floats | None = None

    def __len__(self) -> int:
        return len(self.observed)

    def unbounded(self) -> NDArray[np.bool_]:
        """Which quantiles or intervals are infinite, as conformal methods may make them."""
        if self.level is None:
            return np.zeros(len(self), bool)
        upper = self.forecast if self.upper is None else self.upper
        return (self.forecast <= -LARGEST_VALUE) | (upper >= LARGEST_VALUE)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "TestedPairs":
        level = self.level[rows] if self.level is not None and self.level.ndim else self.level
        upper = None if self.upper is None else self.upper[rows]
        return TestedPairs(self.kind, self.observed[rows], self.forecast[rows], level, upper)


def happened(values: ArrayLike, threshold: ArrayLike, event: Event = ">") -> NDArray[np.bool_]:
    """Compared at float32 precision, since 0.2 may arrive as 0.20000000298."""
    outcome: NDArray[np.bool_] = _COMPARE[event](as_float32(values), as_float32(threshold))
    return outcome


def residuals(sample: TestedPairs) -> tuple[Floats, Floats, float]:
    """The least and the most that each φ can be, and Σv. Without ties both are one array."""
    y, f, level, upper = sample.observed, sample.forecast, sample.level, sample.upper
    if sample.kind in ("mean", "probability"):
        error = y - f
        variance = square_sum(error) if sample.kind == "mean" else float(np.sum(f * (1 - f)))
        return error, error, variance
    if sample.kind == "quantile" and level is not None:
        surely, perhaps = y < f, y <= f
    elif sample.kind == "interval" and level is not None and upper is not None:
        surely, perhaps = (f < y) & (y < upper), (f <= y) & (y <= upper)
    else:
        raise ValueError(f"there are no residuals for the kind {sample.kind!r}")
    low = surely - level
    high = perhaps - level if (surely != perhaps).any() else low
    return low, high, float(np.mean(level * (1 - level))) * len(y)


def nearest_zero(low: Floats, high: Floats) -> Floats:
    return low if low is high else np.clip(0.0, low, high)


def square_sum(values: Floats) -> float:
    return float(np.sum(values * values))  # not a dot product, which may start BLAS threads
