"""How soon a stream that goes bad alerts, with the default windows at rate 0.01."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from calibmon import reliability_test
from tests.study import cases
from tests.study.figures import Share, average, table
from tests.study.watch import DEFAULT, draws, margins, replay

RATE, SIZE = 0.01, max(DEFAULT)
LONGEST_DELAY = {1: 55, 0.5: 130}  # by bias


def faulty(case, fault, runs, seed):
    """Streams that are reliable until the longest window is full, and faulty for as long again."""
    for observed, forecast in draws(case, cases.seeded(seed, case.name, "fault"), runs, 2 * SIZE):
        forecast[:, SIZE:] = fault(forecast[:, SIZE:])
        yield observed, forecast


def delays(crossed):
    """Faulty pairs up to the first alert, or infinity. Runs with a false alarm are left out."""
    after = crossed[~crossed[:, :SIZE].any(axis=1), SIZE:]
    return np.where(after.any(axis=1), after.argmax(axis=1) + 1, np.inf)


def monitor_delays(case, fault, runs, seed):
    streams = faulty(case, fault, runs, seed)
    return np.concatenate([delays(margins(case, *pairs, DEFAULT, RATE) > 0) for pairs in streams])


def cusum(errors, bias):
    """Where Page's two-sided CUSUM alarms. It is told the bias, and that errors are N(0, 1)."""

    def run_length(height):  # of one side, by Siegmund's approximation
        x = bias * (height + 1.166)
        return 2 * (np.expm1(x) - x) / bias**2

    height = brentq(lambda h: run_length(h) - 2 * SIZE / -np.log1p(-RATE), 0, 100)
    sums = np.cumsum(np.array([errors, -errors]) - bias / 2, axis=-1)
    return (sums - np.minimum(0, np.minimum.accumulate(sums, axis=-1)) > height).any(axis=0)


def cusum_false_alarms(bias, runs, seed):
    streams = draws(cases.MEAN, cases.seeded(seed, "cusum", bias), runs, 2 * SIZE)
    return Share.of(np.concatenate([cusum(y - f, bias)[:, SIZE:].any(axis=1) for y, f in streams]))


def cusum_delays(bias, runs, seed):
    streams = faulty(cases.MEAN, lowered(bias), runs, seed)
    return np.concatenate([delays(cusum(y - f, bias)) for y, f in streams])


def lowered(bias):
    return lambda forecast: forecast - bias


def _found(waits, at_most=np.inf):
    found = np.isfinite(waits)
    # An average of those found meets a bound only if none was missed.
    share = Share.of(found).percent(at_least=100 * np.isfinite(at_most))
    return share, average(waits[found], at_most) if found.sum() > 1 else ""


_FOUND = f"Found within {SIZE} pairs", "After, pairs"


def biases(runs, seed):
    rows = []
    for bias in (0.25, 0.5, 1, 2):
        ours = monitor_delays(cases.MEAN, lowered(bias), runs // 10, seed)
        theirs = cusum_delays(bias, runs // 10, seed)
        rows.append(
            [
                bias,
                *_found(ours, LONGEST_DELAY.get(bias, np.inf)),
                *_found(theirs),
                cusum_false_alarms(bias, runs, seed).percent(),
            ]
        )
    rival = "CUSUM finds", "After, pairs", "Its false alarms"
    return table(["Bias, in standard deviations", *_FOUND, *rival], rows)


def other_faults(runs, seed):
    spreads = {lead: cases.error_spread(lead) for lead in (2, 4, 10)}
    faults = [
        ("AR(1) mean", "Bias of 10 standard deviations", lowered(10)),
        *(
            (f"AR(1) mean, lead {lead}", "Bias of 1 standard deviation", lowered(spread))
            for lead, spread in spreads.items()
        ),
        ("Mean, log-normal errors", "Too low by 1", lowered(1)),
        ("Mean, log-normal errors", "Too high by 1", lowered(-1)),
        ("Mean, rain", "Halved", lambda forecast: forecast / 2),
        ("Mean, rain", "Doubled", lambda forecast: forecast * 2),
        ("Events of about 1%", "A third of the true chance", lambda forecast: forecast / 3),
        ("Events of about 1%", "Three times the true chance", lambda forecast: forecast * 3),
        ("5% quantile", "The 10% quantile instead", lowered(-0.3633)),
    ]
    rows = [
        [name, what, *_found(monitor_delays(cases.NAMED[name], fault, runs // 20, seed))]
        for name, what, fault in faults
    ]
    return table(["Stream", "Fault", *_FOUND], rows)


# The forecasts are symmetric about their centre, so these leave the mean error at zero.
CANCELLING = {
    "Means 30% too far from zero": (cases.MEAN, lambda f: 1.3 * f),
    "Probabilities with 1.8 times the log-odds": (cases.PAPER[0], lambda f: expit(1.8 * logit(f))),
}


def last_look(case, fault, runs, seed):
    """How often the uniform test and the bias test reject a window of faulty pairs, at 1%."""
    results = [
        reliability_test(y[SIZE:], f[SIZE:], case.kind)
        for pairs in faulty(case, fault, runs, seed)
        for y, f in zip(*pairs, strict=True)
    ]
    p_values = np.array([(result.p_value, result.bias_p_value) for result in results])
    return [Share.of(column < RATE) for column in p_values.T]


def cancelling(runs, seed):
    rows = [
        [
            name,
            *_found(monitor_delays(case, fault, runs // 10, seed)),
            *(share.percent() for share in last_look(case, fault, runs // 10, seed)),
        ]
        for name, (case, fault) in CANCELLING.items()
    ]
    return table(["Fault", *_FOUND, "Uniform test rejects", "Bias test rejects"], rows)


def warnings_raised(hysteresis, runs, seed):
    """By each stream with a bias of 0.25 standard deviations that warns at all."""
    counts = []
    for pairs in faulty(cases.MEAN, lowered(0.25), runs, seed):
        is_up = replay(cases.MEAN, *pairs, DEFAULT, hysteresis=hysteresis)["alert_state"] > 0
        counts.extend((is_up[:, 1:] & ~is_up[:, :-1]).sum(axis=(1, 2)))
    return [count for count in counts if count]


def flapping(runs, seed):
    rows = [[h, average(warnings_raised(h, runs // 20, seed))] for h in (0, 0.1, 0.25, 0.5)]
    return table(["`hysteresis`", "Warnings raised"], rows)
