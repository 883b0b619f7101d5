"""Signs that a series needs a setting which its monitor lacks.

Each check asks whether a setting would explain the errors far better than chance could. Sound
forecasts must never meet one, so a check that is unsure says nothing.
"""

import math
import time as clock
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibmon.config.monitors import MonitorSettings
from calibmon.model.kinds import KINDS, Kind
from calibmon.model.outcomes import is_word
from calibmon.model.records import LARGEST_VALUE, SECOND, Floats, duration_label
from calibmon.model.times import HOUR

FEWEST = 30  # pairs; with fewer, a better fit may be luck
PLENTY = 100  # pairs; enough even if the verifications near the others are no longer held
NEWEST = 2000  # pairs that are looked at
FAR_BETTER = 0.5  # a setting must cut the mean squared error to this share
FURTHEST_SHIFT = 14 * HOUR  # as far as a time zone goes; or one step, if that is longer
MOST_SHIFTS = 120  # that are tried in each direction
MOST_READINGS = 1440  # for a step
PERIODS = {"360": 360.0, "24": 24.0, "6.283185307": math.tau}


class Doubt(NamedTuple):
    cause: str  # a short fixed word
    sentence: str  # what was seen, and the setting that mends it


@dataclass(frozen=True)
class Evidence:
    """One stream's forecasts, and its series' verifications. Times are in microseconds."""

    kind: Kind
    time: Floats
    forecast: Floats  # of an interval, its centre
    observed: Floats  # NaN where a forecast has no verification
    verification_time: Floats
    verification_value: Floats
    lead: float | None = None
    threshold: float | None = None


def missing_settings(
    evidence: Evidence, monitor: MonitorSettings | None = None, now: float | None = None
) -> list[Doubt]:
    """`now` is in epoch seconds. A setting that the monitor has is not asked for again."""
    monitor, found = monitor or MonitorSettings(), _Found(evidence)
    join, of_values = monitor.join, not KINDS[evidence.kind].of_event
    as_they_come = of_values and not (join and join.aggregate)
    # In this order, since an earlier fault can look like a later one.
    checks: list[tuple[bool, Callable[[_Found], Doubt | None]]] = [
        (not monitor.maturity or monitor.maturity.default is None, _needs_default),
        (as_they_come, _needs_increase),
        (as_they_come, _needs_aggregate),
        (of_values and not monitor.period, _needs_period),
        (of_values and not monitor.clip, _needs_clip),
        (of_values and not (join and join.shift), _needs_shift),
    ]
    enough = len(found.time) >= FEWEST
    with np.errstate(all="ignore"):
        first = next(filter(None, (check(found) for due, check in checks if due and enough)), None)
    ahead = None if monitor.maturity else _dated_ahead(found, clock.time() if now is None else now)
    return [doubt for doubt in (first, ahead) if doubt]


class _Found:
    """The newest pairs, and the verifications, each in order of time."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        paired = np.flatnonzero(
            np.isfinite(evidence.forecast) & (np.abs(evidence.observed) < LARGEST_VALUE)
        )
        newest = paired[np.argsort(evidence.time[paired], kind="stable")][-NEWEST:]
        self.time, self.forecast = evidence.time[newest], evidence.forecast[newest]
        self.observed = evidence.observed[newest]
        time, value = evidence.verification_time, evidence.verification_value
        dated = ~(np.isnan(time) | np.isnan(value) | is_word(value))
        self.reading_time, first = np.unique(time[dated], return_index=True)
        self.reading = value[dated][first]
        # The usual time from one forecast to the next; 0 if cases share their times.
        self.step = _usual_gap(self.time)

    def readings_at(self, offset: float) -> Floats:
        """For each pair, the verification that is so much later, or NaN."""
        if not len(self.reading):
            return np.full(len(self.time), np.nan)
        at = np.searchsorted(self.reading_time[:-1], self.time + offset)
        return np.where(self.reading_time[at] == self.time + offset, self.reading[at], np.nan)

    def error_share(self, other: Floats, spread: bool = False) -> float:
        """The mean squared error with other verifications, as a share of the present one.

        With `spread` a constant bias is left out, as quantiles have one by design.
        """
        known = ~np.isnan(other)
        if known.sum() < max(FEWEST, min(len(other) / 2, PLENTY)):
            return math.inf
        new, old = (each[known] - self.forecast[known] for each in (other, self.observed))
        share = new.var() / old.var() if spread else (new**2).mean() / (old**2).mean()
        return math.inf if math.isnan(share) else float(share)


def _usual_gap(times: Floats) -> float:
    gaps = np.sort(np.diff(times[np.isfinite(times)]))
    return float(gaps[len(gaps) // 2]) if len(gaps) else 0.0


def rounded_up(number: float) -> int:
    """To two digits."""
    unit = int(10 ** max(0, math.floor(math.log10(number)) - 1))
    return math.ceil(number / unit) * unit


def _span(length: float) -> str:
    return duration_label(round(length))


def _best(shares: dict[str, float]) -> str | None:
    best = min(shares, key=shares.__getitem__, default=None)
    return best if best is not None and shares[best] < FAR_BETTER else None


def _needs_increase(found: _Found) -> Doubt | None:
    rises = np.diff(found.observed)
    if not found.step or (rises < 0).mean() > 0.1 or (rises > 0).mean() < 0.25:
        return None
    steps = {
        "": found.readings_at(found.step) - found.observed,
        ", label: end": found.observed - found.readings_at(-found.step),
    }
    label = _best({k: found.error_share(np.where(v < 0, np.nan, v)) for k, v in steps.items()})
    if label is None:
        return None
    return Doubt(
        "needs_increase",
        "the verifications hardly ever fall, and the forecasts fit their increases far better, "
        "so they seem to be readings of a meter that counts up; set "
        f"join: {{step: {_span(found.step)}, aggregate: increase{label}}} in the monitor",
    )


def _needs_aggregate(found: _Found) -> Doubt | None:
    every = _usual_gap(found.reading_time)
    if not every or found.step % every or not 2 <= found.step / every <= MOST_READINGS:
        return None
    count, shares = int(found.step / every), {}
    if len(found.reading) < FEWEST * count:
        return None
    table = np.array([found.readings_at(k * every) for k in range(1 - count, count)])
    for label, readings in ("", table[count - 1 :]), (", label: end", table[:count]):
        for name in "sum", "mean", "max", "min":
            setting = f"aggregate: {name}, every: {_span(every)}{label}"
            shares[setting] = found.error_share(getattr(np, name)(readings, axis=0))
    if not (best := _best(shares)):
        return None
    return Doubt(
        "needs_aggregate",
        f"there are {count} verifications for each forecast, and only one of them is used, though "
        "the forecasts fit them far better together; set "
        f"join: {{step: {_span(found.step)}, {best}}} in the monitor",
    )


def _needs_period(found: _Found) -> Doubt | None:
    errors, span = found.observed - found.forecast, np.ptp(found.observed)
    for text, period in PERIODS.items():
        # A circle is counted from 0, or to either side of it.
        if min(np.abs(found.observed - mid).max() for mid in (0, period / 2)) > 0.51 * period:
            continue
        # On a circle, errors of nearly a whole turn are commoner than those of half a turn.
        turns = np.abs(errors) / period
        whole, half = (turns > 0.75).sum(), (np.abs(turns - 0.5) < 0.125).sum()
        if not (0.9 * period <= span <= period and whole >= 3 and whole > half):
            continue
        if found.error_share(found.observed - period * np.round(errors / period)) < FAR_BETTER:
            return Doubt(
                "needs_period",
                f"{whole} errors are close to {period:.4g}, so the values seem to lie on a circle, "
                f"as directions do; set period: {text} in the monitor",
            )
    return None


def _needs_clip(found: _Found) -> Doubt | None:
    """A few forecasts beyond a bound are common and harmless, as for rain a little below 0."""
    low, high = found.observed.min(), found.observed.max()
    least = max(10, 0.05 * len(found.time))
    for bound, beyond in (high, found.forecast - high), (low, low - found.forecast):
        resting = found.observed == bound
        futile = resting & (beyond > 0.01 * (high - low))
        if low < high and futile.sum() >= max(least, resting.sum() / 4):
            return Doubt(
                "needs_clip",
                f"{resting.mean():.0%} of the verifications are exactly {bound:.10g} while "
                "forecasts go beyond it, so the sensor seems to stop there; set clip to its range "
                f"in the monitor, such as clip: [{min(low, 0):.10g}, {high:.10g}]",
            )
    return None


def _needs_shift(found: _Found) -> Doubt | None:
    every = _usual_gap(found.reading_time)
    if not found.step or not every:
        return None
    reach = min(max(int(max(FURTHEST_SHIFT, found.step) / every), 1), MOST_SHIFTS)
    # Further ones are tried too: a fit that only gets better with the distance shows no shift.
    offsets = [k * every for k in sorted(range(-2 * reach - 1, 2 * reach + 2), key=abs) if k]
    shares = [found.error_share(found.readings_at(offset), spread=True) for offset in offsets]
    offset = offsets[np.argmin(shares)]
    if min(shares) >= FAR_BETTER or abs(offset) > reach * every:
        return None
    if offset < 0 and _may_follow(found, offset, every):
        return None
    unless = " (unless they only follow the latest values: then give their lead)"
    return Doubt(
        "needs_shift",
        f"the forecasts fit the verifications of {_span(abs(offset))} "
        f"{'later' if offset > 0 else 'earlier'} far better than their own"
        f"{unless * (offset < 0 and not found.evidence.lead)}, as when readings are stamped with "
        "the other end of their interval or in local time; set "
        f"join: {{shift: {_span(-offset)}}} in the monitor",
    )


def _may_follow(found: _Found, offset: float, every: float) -> bool:
    """Whether forecasts may fit an earlier value just because it was known when they were made."""
    if -offset > FURTHEST_SHIFT:
        return True
    if lead := found.evidence.lead:  # it may be counted from some time after the last known value
        return -offset >= lead / 2
    # A forecast that is a weighted sum of the latest values leaves nothing unexplained.
    past = np.array([found.readings_at(offset - k * every) for k in range(4)]).T
    known = ~np.isnan(past).any(axis=1)
    if known.sum() < FEWEST / 2:
        return True
    past, errors = past[known] - past[known].mean(axis=0), (found.forecast - past[:, 0])[known]
    rest = errors - past @ np.linalg.lstsq(past, errors - errors.mean())[0]
    return bool(rest.var() <= FAR_BETTER * errors.var())


def _needs_default(found: _Found) -> Doubt | None:
    evidence = found.evidence
    unverified = evidence.forecast[np.isnan(evidence.observed)]
    if len(unverified) < len(found.time) / 10 or found.observed.min() <= 0:
        return None
    if evidence.kind == "probability":
        all_happened = evidence.threshold is None and (found.observed == 1).all()
        if not all_happened or (1 - found.forecast).sum() < 10:  # so many were due not to happen
            return None
    else:
        # Counts: those that are missing are past, and were forecast to be small.
        passed = evidence.forecast[np.isnan(evidence.observed) & (evidence.time < found.time[-1])]
        are_counts = found.observed.min() == 1 and not (found.observed % 1).any()
        if not (are_counts and len(passed) >= FEWEST and passed.mean() < found.forecast.mean()):
            return None
    return Doubt(
        "needs_default",
        "no verification is 0 while many forecasts have none, so outcomes seem to be reported only "
        "when they happen; set maturity: {after: 24h, default: 0} in the monitor, with the time "
        "within which they are reported",
    )


def _dated_ahead(found: _Found, now: float) -> Doubt | None:
    ahead = (
        np.concatenate([found.reading_time[-1:], found.time[-1:]]).max(initial=-np.inf)
        - now * SECOND
    )
    if ahead <= HOUR:
        return None
    return Doubt(
        "dated_ahead",
        f"verifications are dated up to {_span(ahead // HOUR * HOUR)} ahead of the clock; if they "
        "are placeholders or come early, set maturity: {after: 1h} in the monitor, and if they are "
        "in local time, give their zone or set join: {shift}",
    )
