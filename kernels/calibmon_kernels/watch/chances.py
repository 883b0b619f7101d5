"""What a pair says of a probability: likelihood ratios against the stream's own calibration."""

from math import exp, log

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch import averages
from calibmon_kernels.watch.constants import REVERSED, TOO_FLAT, TOO_HIGH, TOO_LOW, TOO_STEEP
from calibmon_kernels.watch.cusums import cusum_of, weigh
from calibmon_kernels.watch.layout import BIAS, Chances, Pair, Watch
from calibmon_kernels.watch.parameters import (
    ODDS_SHIFT,
    PERIOD,
    PRIOR,
    RESTING_CHANCE,
    SUREST,
    SUSPECT,
)


@inline
def _odds(chance: float) -> float:
    return min(max(chance, SUREST), 1 - SUREST) / min(max(1 - chance, SUREST), 1 - SUREST)


@inline
def _usual_odds(usual: Chances, x: float) -> float:
    """Those of the event, by the past, after a forecast with the log-odds x."""
    return min(max(exp(usual.intercept + (1 + usual.slope) * x), SUREST), 1 / SUREST)


@inline
def judge(heap: Heap, at: int, watch: Watch, rate: float, pair: Pair) -> float:
    """Weigh a pair against the past, and return the score."""
    usual, event, stated = watch.normal.chances, pair.event, _odds(pair.forecast)
    odds, flat = _usual_odds(usual, log(stated)), _odds(usual.frequency)
    averages.take(heap, at, BIAS, event - odds / (1 + odds))

    # Forecasts that fit better as they stand than as they used to be calibrated have improved.
    excess, better = event - pair.forecast, _gain(odds, stated, event)
    # A slope's figure is how often the side that the forecast leans to comes true, less its chance.
    lean = excess if pair.forecast > usual.frequency else -excess
    others = (
        odds * ODDS_SHIFT,
        odds / ODDS_SHIFT,
        odds * odds / flat,
        flat,
        _usual_odds(usual, -log(stated)),
    )
    # The less the pairs say, the fewer chances a bias's CUSUM has to stray.
    information = min(max(usual.weight / (watch.normal.memory + 1), RESTING_CHANCE), 1.0)
    limit, score = log(PERIOD / rate), 0.0
    for fault in (TOO_LOW, TOO_HIGH, TOO_FLAT, TOO_STEEP, REVERSED):
        gain = _gain(odds, others[fault], event)
        part = (excess if fault < TOO_FLAT else lean), 1.0, gain / 2 - better
        weigh(heap, at, fault, pair.time, gain, part)
        own = limit + log(information) if fault < TOO_FLAT else limit
        score = max(score, cusum_of(heap, at, fault).height / own)
    # Residuals that persist are so many times less evidence, and a young calibration is unsure.
    return (
        score / averages.persistence(heap, at, BIAS, 2) / (1 + 2 * PRIOR / (PRIOR + usual.weight))
    )


@inner
def _gain(odds: float, other: float, event: float) -> float:
    """The log-likelihood ratio of other odds to the usual ones. No single event is enough."""
    ratio = (1 + odds) / (1 + other) * (other / odds if event else 1.0)
    return min(log(ratio), -log(SUREST) / 2)


@inline
def learn(heap: Heap, at: int, watch: Watch, rate: float, pair: Pair) -> None:
    usual, share = watch.normal.chances, 1 / watch.normal.memory
    excess = pair.event - pair.forecast
    usual.excess += share * (excess - usual.excess)
    usual.lean += share * ((excess if pair.forecast > usual.frequency else -excess) - usual.lean)
    averages.learn(heap, at, watch, 1, rate)
    if watch.score < SUSPECT:  # or the fit would follow the fault
        usual.frequency += share * (pair.event - usual.frequency)
        kept = 1 - share * (watch.normal.learned > watch.normal.memory)
        _fit(usual, log(_odds(pair.forecast)), pair.event, kept)


@inline
def _fit(usual: Chances, x: float, event: float, kept: float) -> None:
    """One step of Newton's method."""
    odds = _usual_odds(usual, x)
    chance = odds / (1 + odds)
    variance = chance * (1 - chance)
    usual.weight = kept * usual.weight + variance
    usual.moment = kept * usual.moment + variance * x
    usual.inertia = kept * usual.inertia + variance * x * x
    weight, inertia = PRIOR + usual.weight, PRIOR + usual.inertia
    step = (event - chance) / (weight * inertia - usual.moment * usual.moment)
    along, across = inertia - usual.moment * x, weight * x - usual.moment
    # A great surprise would throw a young fit far off, so it moves the log-odds by 1 at most.
    step /= max(1.0, abs(step * (along + across * x)))
    usual.intercept += step * along
    usual.slope += step * across
