"""What the engine shows to readers. Nothing here changes once it is made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from calibmon.incidents.incident import Incident
from calibmon.model.records import SIDES, Floats, Side, StreamKey
from calibmon.results.figures import REPORT, STREAM_REPORT, blank_rows
from calibmon.results.problems import Problems
from calibmon.stats.single import Result
from calibmon.tags import NO_TAGS, Tags
from calibmon.verifying.doubts import Doubt

# For replays: one row for each window of a stream, after each change to that stream.
TRACE = np.dtype(
    [
        ("row", np.int64),  # of the batch
        ("stream", np.int64),
        ("window", np.int64),
        ("time", np.float64),  # valid time of the newest pair, in microseconds
        ("pairs", np.int64),
        ("statistic", np.float64),
        ("warning_threshold", np.float64),
        ("critical_threshold", np.float64),
        ("alert_state", np.int64),
    ]
)


@dataclass(frozen=True)
class Snapshot:
    """Every window of every stream. A stream's windows are adjacent, shortest first."""

    # The same object from one snapshot to the next until a stream comes or goes.
    streams: Sequence[StreamKey] = ()
    windows: NDArray[np.void] = field(default_factory=lambda: np.empty(0, REPORT))
    pending: dict[Side, int] = field(default_factory=lambda: dict.fromkeys(SIDES, 0))
    # A STREAM_REPORT row for each stream. They are blank if none are given.
    reports: NDArray[np.void] = field(default_factory=lambda: np.empty(0, STREAM_REPORT))
    problems: Problems = field(default_factory=Problems)
    tags: Tags = field(default_factory=lambda: NO_TAGS)  # the same object until they change

    def __post_init__(self) -> None:
        if not len(self.reports):
            object.__setattr__(self, "reports", blank_rows(STREAM_REPORT, len(self.streams)))


@dataclass(frozen=True)
class Pairs:
    """The pairs that a stream holds, oldest first, with their values as sent."""

    time: Floats  # microseconds
    ids: Sequence[str] | None
    forecast: Floats  # of an interval, the lower bound
    observed: Floats
    basis: Floats | None = None  # these two as in a Batch
    interval: Floats | None = None
    normal: Floats | None = None  # the climate's, if the monitor has one
    set_aside: NDArray[np.bool_] | None = None  # by the longest window; None if no pair is
    outcome: Floats | None = None  # of a probability with a threshold: the 0 or 1 that is tested

    @property
    def upper(self) -> Floats | None:
        return None if self.interval is None else self.interval[0]


@dataclass(frozen=True)
class Waiting:
    """A record that has not met its other half."""

    time: float  # microseconds; NaN for a verification that has only an id
    id: str
    value: float
    upper: float | None = None
    word: str | None = None  # in place of the value, which is then NaN


@dataclass(frozen=True)
class WindowStatus:
    report: np.void  # a REPORT row
    # The path: V_n at each distinct forecast, rising. Empty while the window is not testable.
    forecasts: Floats
    path: Floats
    # Up to 48 recent rows of valid time, τ, warning and critical threshold, oldest first.
    history: Floats
    result: Result | None = None  # the single test of its pairs, while it is testable


@dataclass(frozen=True)
class StreamStatus:
    key: StreamKey
    windows: list[WindowStatus]
    pending: dict[Side, int]  # the stream's unmatched forecasts, its series' verifications
    newest_time: float  # valid time of the newest pair in microseconds, or NaN
    report: np.void = field(default_factory=lambda: blank_rows(STREAM_REPORT, 1)[0])
    # Each window holds the last report["pairs"] of them.
    pairs: Pairs = field(default_factory=lambda: Pairs(np.empty(0), None, *np.empty((2, 0))))
    # Of those that `pending` counts, the last few to arrive, newest first.
    waiting: dict[Side, list[Waiting]] = field(default_factory=lambda: {s: [] for s in SIDES})
    incidents: list[Incident] = field(default_factory=list)
    siblings: Snapshot = field(default_factory=Snapshot)  # its series' streams, itself included
    since: float = math.nan  # after a reset: forecasts that are valid before this are dropped
    doubts: list[Doubt] = field(default_factory=list)  # about settings that seem to be missing
