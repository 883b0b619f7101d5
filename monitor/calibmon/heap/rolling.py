"""The test on a rolling window, after every pair."""

from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibmon.heap.memory import Memory
from calibmon.heap.streams import add_stream, blank_stream
from calibmon.heap.window_state import windows_of
from calibmon.model.records import LARGEST_WINDOW, Floats
from calibmon.stats import inputs
from calibmon.stats.diagnosis import REASONS
from calibmon.stats.thresholds import calibrated_bars
from calibmon.stats.wiener import wiener_sup_sf
from calibmon_kernels.layout import Stream
from calibmon_kernels.rolling import roll
from calibmon_kernels.window_layout import Rule


@dataclass(frozen=True, eq=False)
class Track:
    """The values after each pair; NaN while the window is not testable."""

    statistic: Floats  # τ_n
    threshold: Floats  # the τ above which to alert

    @cached_property
    def p_value(self) -> Floats:
        """For one look. To watch a stream, compare `statistic` with `threshold` instead."""
        return wiener_sup_sf(self.statistic)


class RollingTest:
    """Keeps the newest pairs sorted by forecast, and gives τ_n after each in O(log n).

    Args:
        kind: "probability", "mean", "quantile" or "interval".
        window: How many pairs are tested.
        level: For quantiles and intervals, their level.
        lead_steps: Pairs fewer than this many places apart overlap, and the variance is widened
            for it. That correction rests on simulation, not on the paper's theorem.
        false_alarm_rate: The chance that reliable forecasts cross the threshold at least once
            while the window turns over.
        min_pairs: The window is tested from this many pairs on, or once it is full.
        outliers: For means, "set_aside" leaves a few wild pairs out of the test, and sets the
            threshold to 0 during a run of them. "keep" tests every pair.

    Example:
        Chances of 50% for events that always happen alert as soon as the window is testable:

        >>> track = RollingTest("probability", window=100).update([1] * 60, [0.5] * 60)
        >>> int((track.statistic > track.threshold).argmax()) + 1
        50

    Reference:
        J. Bröcker, "Uniform calibration tests for forecasting systems with small lead time",
        Statistics and Computing 32, 102 (2022), https://doi.org/10.1007/s11222-022-10144-9
    """

    def __init__(
        self,
        kind: str = "mean",
        window: int = 730,
        level: float | None = None,
        lead_steps: int = 1,
        false_alarm_rate: float = 0.01,
        *,
        min_pairs: int = 50,
        outliers: str = "set_aside",
    ) -> None:
        self._kind = inputs.check_kind(kind, level, None)
        window = inputs.check_count("window", window, 1, LARGEST_WINDOW)
        min_pairs = min(inputs.check_count("min_pairs", min_pairs, 1), window)
        lead_steps = inputs.check_count("lead_steps", lead_steps, 1)
        rate = inputs.check_chance("false_alarm_rate", false_alarm_rate)
        if outliers not in ("set_aside", "keep"):
            raise ValueError(f"outliers must be 'set_aside' or 'keep', not {outliers!r}")
        [bar] = calibrated_bars(rate, [window], min_pairs)
        rule = Rule(size=window, min_pairs=min_pairs, warning=bar, critical=bar, release=1.0)
        rule.screened = kind == "mean" and outliers == "set_aside"
        self._memory, self._clock, self._lock = Memory(), 0, Lock()
        self._at = add_stream(self._memory, blank_stream(self._kind, [rule], window))
        stream = self._memory.view(Stream, self._at)
        stream.lead = lead_steps if lead_steps > 1 else 0
        if level is not None:
            stream.level = inputs.check_chance("level", level)

    @property
    def n(self) -> int:
        """The pairs in the window."""
        with self._lock:
            return windows_of(self._memory, self._at)[0].count

    @property
    def set_aside(self) -> int:
        """How many of them are wild, and left out of the test."""
        with self._lock:
            [window] = windows_of(self._memory, self._at)
            return window.count - window.sums.pairs

    @property
    def reason(self) -> str:
        """Why the window is not testable now, or ""."""
        with self._lock:
            return REASONS[windows_of(self._memory, self._at)[0].verdict.untestable]

    def update(self, observed: ArrayLike, forecast: ArrayLike) -> Track:
        """Add pairs, in time order. One with a NaN is skipped, and repeats the values before it.

        Intervals are a tuple of the lower and the upper bounds, or an array of shape (n, 2).

        Raises:
            ValueError: A value is invalid. No pair has then been added.
        """
        y, f, upper = inputs.pairs(observed, forecast, self._kind, None)
        columns = y, f, np.empty(0) if upper is None else upper
        # Numba would compile a second time for read-only arrays, such as pandas gives.
        writable = [values if values.flags.writeable else values.copy() for values in columns]
        track = Track(np.empty(len(y)), np.empty(len(y)))
        with self._lock:  # the kernel releases the GIL, and two at once would wreck the tree
            arguments = self._at, self._clock, *writable, track.statistic, track.threshold
            self._clock += len(y)
            self._memory.run(roll, len(y), *arguments)
        return track

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())
