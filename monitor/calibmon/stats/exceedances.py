"""A quantile's exceptions, as a backtest of value at risk counts them, and exact chances."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, bdtrc, gammaln, xlog1py, xlogy

from calibmon.model.records import Floats
from calibmon.stats.residuals import TestedPairs
from calibmon_kernels.constants import FEWEST_EVENTS, RARE_COUNT, RARE_TAIL, TOLERANCE

Zone: TypeAlias = Literal["green", "yellow", "red"]

_YELLOW_FROM, _RED_FROM = 0.95, 0.9999  # Basel's, for the chance of as few exceptions or fewer


class Exceptions(NamedTuple):
    seen: int
    expected: float
    p_value: float  # the binomial chance of as many or more
    zone: Zone


def exceeded(sample: TestedPairs) -> NDArray[np.bool_]:
    """Where the verification lies beyond the quantile, towards the nearer end; a median's upper."""
    y, f = sample.observed, sample.forecast
    return y < f if _level(sample) < 0.5 else y > f


def count_exceptions(sample: TestedPairs) -> Exceptions:
    return judge_count(int(np.count_nonzero(exceeded(sample))), len(sample), _tail(sample))


def judge_count(count: int, n: int, tail: float) -> Exceptions:
    """Of so many exceptions in n pairs, if each has this chance."""
    as_few = bdtr(count, n, tail)
    zone: Zone = "green" if as_few < _YELLOW_FROM else "yellow" if as_few < _RED_FROM else "red"
    return Exceptions(count, n * tail, float(bdtrc(count - 1, n, tail)) if count else 1.0, zone)


def are_rare(sample: TestedPairs) -> bool:
    """Whether these are quantiles with too few exceptions due for the limit law of τ."""
    if sample.kind != "quantile":
        return False
    n, tail = len(sample), _tail(sample)
    is_far = tail <= RARE_TAIL and n * tail < RARE_COUNT * (1 - TOLERANCE)
    return is_far or n * tail * (1 - tail) < FEWEST_EVENTS * (1 - TOLERANCE)


def exact_p_value(sample: TestedPairs, statistic: float) -> float:
    """The chance of such a τ or more, if each pair is an exception by an independent draw."""
    n, tail = len(sample), _tail(sample)
    height = statistic * np.sqrt(n * tail * (1 - tail)) * (1 - TOLERANCE) - TOLERANCE
    # The path is read after each distinct forecast. It is out if the count has left these bounds.
    ends = np.cumsum(np.unique(sample.forecast, return_counts=True)[1])
    least, most = np.floor(ends * tail - height) + 1, np.ceil(ends * tail + height) - 1
    # The count never falls, so it need only be checked beside the places where a bound moves.
    matters = np.append(np.diff(most) > 0, True) | np.append(True, np.diff(least) > 0)
    inside, out, done = np.ones(1), 0.0, 0  # the chance of each count, on paths that stayed in
    for end, low, high in zip(ends[matters], least[matters], most[matters], strict=True):
        if high < max(low, 0):
            return 1.0
        counts, pairs = np.arange(int(high) + 1), int(end - done)
        room = high - np.arange(len(inside))
        out += float(
            np.sum(inside * np.where(room < pairs, bdtrc(np.minimum(room, pairs), pairs, tail), 0))
        )
        inside = np.convolve(inside, _binomial(counts[: pairs + 1], pairs, tail))[: len(counts)]
        out += float(inside[: max(int(low), 0)].sum())
        inside[: max(int(low), 0)], done = 0.0, end
    return min(out, 1.0)


def _binomial(counts: NDArray[np.intp], n: int, chance: float) -> Floats:
    ways = gammaln(n + 1) - gammaln(counts + 1) - gammaln(n - counts + 1)
    chances: Floats = np.exp(ways + xlogy(counts, chance) + xlog1py(n - counts, -chance))
    return chances[: np.flatnonzero(np.append(1, chances))[-1] + 1]  # without a long tail of zeros


def _level(sample: TestedPairs) -> float:
    assert sample.level is not None
    return float(sample.level.mean())


def _tail(sample: TestedPairs) -> float:
    return float(f"{min(_level(sample), 1 - _level(sample)):.12g}")  # 1 − 0.99 is 0.01
