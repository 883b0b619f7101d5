"""A fleet's streams as the judge sees them at one moment."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats, Side, StreamKey
from calibmon.problems.cohorts import Cohorts, Labels, Mask, Places
from calibmon.tags import Tags
from calibmon_kernels.watch.parameters import LIVE_ARRIVALS, NEAR_STEPS

FEEDS: dict[Side, str] = {"forecast": "forecasts", "verification": "verifications"}


class Fleet:
    """It stays the same object until a stream comes or goes, or the tags change."""

    readings: NDArray[np.void]  # the engine's latest, a row for each stream
    now: float  # in microseconds

    def __init__(self, keys: Sequence[StreamKey], tags: Tags) -> None:
        self.keys, self.tags, self.labels = keys, tags, Labels(keys, tags)
        self.leads = np.array([max(key.lead or 0, 0) for key in keys], float)
        self.series = self.labels.codes["series"]

    @cached_property
    def cohorts(self) -> Cohorts:
        return Cohorts(self.labels, np.arange(len(self.keys)))

    @cached_property
    def _places(self) -> dict[StreamKey, int]:
        return {key: place for place, key in enumerate(self.keys)}

    @property
    def steps(self) -> Floats:
        steps: Floats = self.readings["forecasts"]["step"]
        return steps

    def update(self, readings: NDArray[np.void], now: float) -> None:
        self.readings, self.now = readings, now
        vars(self).pop("absent", None)

    @cached_property
    def absent(self) -> Mask:
        """The streams whose forecasts have stopped while most others have gone on."""
        feed = self.readings["forecasts"]
        issued = feed["newest"] - self.leads
        stopped: Mask = issued + 2 * NEAR_STEPS * feed["gap"] < np.median(issued)
        return stopped

    def places(self, keys: Sequence[StreamKey]) -> Places:
        """Of those that it has, in order."""
        return np.sort(np.array([self._places[k] for k in keys if k in self._places], np.intp))

    def mask(self, members: Places) -> Mask:
        chosen = np.zeros(len(self.keys), bool)
        chosen[members] = True
        return chosen

    def with_siblings(self, members: Places) -> Places:
        """All streams of these streams' series."""
        return np.flatnonzero(np.isin(self.series, self.series[members]))

    def newest(self, members: Places) -> float:
        """A valid time that rises with every newer record of these streams, on either side."""
        return float(
            sum(self.readings[feed]["newest"][members].max() for feed in FEEDS.values()) / 2
        )

    def is_live(self, members: Places) -> bool:
        return any(
            (self.readings[f]["live"][members] >= LIVE_ARRIVALS).any() for f in FEEDS.values()
        )

    def present(self, members: Places) -> float:
        """The clock; or for history, when the newest of these streams' records would have come."""
        if not len(members) or self.is_live(members):
            return self.now
        forecasts, verifications = (self.readings[feed][members] for feed in FEEDS.values())
        issued = np.where(
            forecasts["steps"] > 0, forecasts["newest"] - self.leads[members], -np.inf
        )
        verified = np.where(verifications["steps"] > 0, verifications["newest"], -np.inf)
        newest = max(issued.max(), verified.max())
        return float(min(newest, self.now) if np.isfinite(newest) else self.now)
