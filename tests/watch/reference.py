"""The checks and the watch for daily means, slowly and plainly, up to the first sign of trouble.

It shares only the parameters with the kernels.
"""

from itertools import groupby

import numpy as np
from scipy.stats import norm

from calibmon_kernels.watch import parameters as p

SCORES = np.linspace(-2, 2, 9)
WEIGHTS = np.array(p.WEIGHTS)
INDEPENDENT = WEIGHTS / (2 - WEIGHTS)
BIAS, SLOPE, SPREAD, JUMP, JITTER = range(5)
BOTH_WAYS = np.isin(range(5), [BIAS, SLOPE, JUMP])[:, None]
SHARES = np.where(np.isin(range(5), [BIAS, JUMP]), p.BIAS_SHARE, p.OTHER_SHARE)[:, None]


def frozen_at(values):
    """The place at which a run of equal values first fails, or None."""
    runs, start = [], 0  # the sound ones, each as its number of repeats
    for _, same in groupby(values):
        repeats, past = len(list(same)) - 1, np.array(runs)
        if repeats and start >= p.SEED:
            starts = (np.count_nonzero(past) + 1) / (len(past) + 3)
            goes_on = max(starts, np.maximum(past - 1, 0).sum() / (past.sum() + 1))
            for length in range(1, repeats + 1):
                is_rare = -np.log(starts * goes_on ** (length - 1)) >= p.SURPRISE
                if is_rare and length >= p.LONGER * max(past.max() - 1, 1):
                    return start + length
        runs.append(repeats)
        start += repeats + 1
    return None


def gross_after(sketch, errors):
    """How many of these errors, which are all gross, it takes to raise an incident."""
    distances = np.minimum(np.abs(errors - sketch.knots[4]), np.abs(errors)) / sketch.reach
    assert (distances > p.GROSS_REACHES).all()
    surprise = np.cumsum(p.SURPRISE / 3 + p.TAIL_POWER * np.log(distances / p.GROSS_REACHES))
    return max(int(np.argmax(surprise >= p.SURPRISE)) + 1, 2)


class Sketch:
    def __init__(self, errors):
        inner = np.sort(errors)[(norm.cdf(SCORES[1:-1]) * p.SEED).astype(int)]
        self.knots = np.pad(inner, 1, "reflect", reflect_type="odd")
        self._keep_apart(0.02 * self.reach)

    @property
    def reach(self):
        return np.ptp(self.knots) / 2

    def z(self, error):
        knots = self.knots
        if knots[0] < error <= knots[-1]:
            return np.interp(error, knots, SCORES)
        side = 1 if error > knots[-1] else -1
        middle, one, two = knots[[4, 4 + 2 * side, 4 + 4 * side]]
        growth = np.clip((two - one) / (one - middle), p.LEAST_GROWTH, p.MOST_GROWTH)
        beyond = abs(error - two) / max(abs(two - one), self.reach / 2)
        return side * (2 + np.log1p(beyond * (1 - 1 / growth)) / np.log(growth))

    def learn(self, error, rate):
        blur = 0.02 * self.reach
        below = np.clip(0.5 + (self.knots - error) / (2 * blur), 0, 1)
        density = norm.pdf(SCORES) / np.gradient(self.knots, SCORES)
        self.knots = self.knots + rate * (norm.cdf(SCORES) - below) / density
        self._keep_apart(blur)

    def _keep_apart(self, blur):
        least = np.arange(5) * blur / 4
        self.knots[4:] = np.maximum.accumulate(self.knots[4:] - least) + least
        self.knots[4::-1] = np.minimum.accumulate(self.knots[4::-1] + least) - least


def limits(values, averages, rate):
    """From all that the signals and their averages have been, less their means."""
    variance = np.mean(np.square(values), axis=0)[:, None]
    ratios = np.mean(np.square(averages), axis=0) / INDEPENDENT / variance
    inflation = np.maximum.accumulate(np.maximum(ratios, 1), axis=1)
    crossings = p.PERIOD * np.sqrt(2 * WEIGHTS / inflation) / (2 * np.pi)
    spell = 1 / (4 * WEIGHTS) + p.SPELL * (inflation[:, -1:] - 1) * (1 - 1 / inflation)
    freedom = len(values) / spell
    tail = freedom * np.expm1(np.minimum(2 * np.log(crossings / rate / SHARES) / freedom, 30))
    return np.sqrt(inflation * INDEPENDENT * np.maximum(variance, p.LEAST_VARIANCE) * tail)


def watch(observed, forecast, rate=0.05):
    """The score after each pair until it reaches 1, and the sketch. For up to MEMORY pairs."""
    errors = observed - forecast
    sketch, scores = Sketch(errors[: p.SEED]), [np.nan] * p.SEED
    mean, average, limit = np.zeros(5), np.zeros((5, 3)), np.full((5, 3), np.inf)
    values, averages, settled = [], [], 0
    cap = growth = level = last = 0.0
    for n in range(p.SEED, len(errors)):
        z = np.clip(sketch.z(errors[n]), -max(cap, p.LONE_Z), max(cap, p.LONE_Z))
        cap, past = min(p.Z_GROWTH * abs(z), 2 * p.LONE_Z), forecast[p.SEED : n]
        offset, spread = (forecast[n] - past.mean(), past.std()) if len(past) else (forecast[n], 0)
        place = np.clip(offset / (spread + 1e-150), -2 * p.LONE_Z, 2 * p.LONE_Z)
        growth += ((z * z - 1) * place - growth) / n
        clear = np.sign(growth) * max(abs(growth) - p.CLEAR / np.sqrt(n), 0)
        z /= np.sqrt(max(1 + clear * place, 1))
        size, jitter = (np.sqrt(np.abs([z, z - last])) - 0.822) / 0.349
        value = np.array([z, z * np.clip(place, -1, 1), size, z - level, jitter]) - mean
        average = average + WEIGHTS * (value[:, None] - average)
        score = (np.where(BOTH_WAYS, np.abs(average), average) / limit).max()
        score, last = max(score, 0) * (n >= p.LEARNING_PAIRS), z
        scores.append(score if n >= p.LEARNING_PAIRS - 1 else np.nan)
        if score >= 1:
            break

        sketch.learn(errors[n], 1 / (n + 1))
        mean = mean + value / (n + 1)
        values.append(value)
        averages.append(average)
        if len(values) - settled >= min(settled / 8, p.BLOCK) * (1 if score < p.SUSPECT else 4):
            settled, limit = len(values), limits(values, averages, rate)
        if score < p.SUSPECT:
            level += WEIGHTS[-1] * np.clip(z - level, -1, 1)
    return np.array(scores), sketch
