"""The pairs of one forecast in one group of rows, and the tests that can be run on them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calibmon.model.kinds import KINDS, Kind
from calibmon.model.records import Event, Floats, StreamKey, threshold_label
from calibmon.offline.climate import Coefficients
from calibmon.stats import ensemble
from calibmon.stats.residuals import TestedPairs, happened
from calibmon.stats.single import Result, reliability_test
from calibmon.verifying.doubts import Doubt


@dataclass(frozen=True)
class Sample:
    """Complete pairs, oldest first. Under a climate the values are anomalies."""

    group: dict[str, str]
    name: str
    kind: Kind
    level: float | None
    threshold: float | None
    lead: float | None  # in microseconds
    lead_steps: int
    climate: Coefficients | None
    dropped: int
    observed: Floats
    forecast: Floats  # of an interval, a row of two bounds for each pair
    time: Floats | None  # None unless the times are dates
    members: Floats | None = None
    levels: Floats | None = None  # the true level of each of an ensemble's quantiles or intervals
    event: Event = ">"
    rows: NDArray[np.intp] | None = None  # of the table
    sort_by: Floats | None = None  # for an ensemble's intervals
    unasked: bool = False
    category: str | None = None  # the class; `observed` is then 1 where it came true
    order: Floats | None = None  # the times, be they dates or numbers
    series: NDArray[np.intp] | None = None  # tells apart the cases of one time, as far as is known
    clustered: bool = False  # cases of one time may share a shock
    doubts: tuple[Doubt, ...] = ()

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def key(self) -> StreamKey:
        return StreamKey("", "", self.kind, self.level, self.threshold, event=self.event)

    @property
    def verified(self) -> Floats:
        """What the forecast is compared with: for an event, 0 or 1."""
        if self.threshold is None:
            return self.observed
        return happened(self.observed, self.threshold, self.event).astype(np.float64)

    def take(self, pairs: slice | NDArray[np.intp]) -> "Sample":
        arrays = {key: v for key, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{key: v[pairs] for key, v in arrays.items()})  # type: ignore[arg-type]

    def test(self) -> Result:
        lead = max(self.lead or 0, 0)  # a nowcast overlaps nothing
        return reliability_test(
            self.observed,
            self.forecast,
            self.kind,
            self.level if self.levels is None else self.levels,
            self.lead_steps,
            threshold=threshold_label(self.threshold, self.event) or None,
            valid_time=self.time if lead else None,
            lead=lead or None,
            sort_by=self.sort_by,
            clusters=self.order if self.clustered else None,
        )

    def tested_pairs(self) -> TestedPairs:
        forecast, *upper = self.forecast.reshape(len(self), 1 + KINDS[self.kind].has_bounds).T
        level = self.level if self.levels is None else self.levels
        levels = None if level is None else np.asarray(level)
        return TestedPairs(self.kind, self.verified, forecast, levels, *upper)

    def surrogate(self, pairs: int, random: np.random.Generator) -> Result:
        """Section 4.3: so many cases drawn at random, each verified by one of its own members."""
        drawn = self.take(np.sort(random.choice(len(self), pairs, replace=False)))
        assert drawn.members is not None
        if drawn.levels is None:
            place = random.integers(ensemble.sizes(drawn.members))
            member = np.sort(drawn.members, axis=1)[np.arange(pairs), place]  # NaN sorts last
        else:
            # Only whether the level is met counts, and ties would flatten the path.
            met, bounds = random.random(pairs) < drawn.levels, drawn.forecast.reshape(pairs, -1)
            step = 1 + np.abs(bounds[:, -1])
            inside = bounds.mean(axis=1) if self.kind == "interval" else bounds[:, 0] - step
            member = np.where(met, inside, bounds[:, -1] + step)
        return replace(drawn, observed=member, lead=None, lead_steps=1, clustered=False).test()
