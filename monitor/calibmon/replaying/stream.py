"""What the service would have said after each pair: a history, through the service's own engine."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import ArrayLike, NDArray

from calibmon.config.monitors import MonitorSettings
from calibmon.config.settings import Settings
from calibmon.engine import Engine
from calibmon.heap.watch import horizon_of
from calibmon.incidents.incident import Incident
from calibmon.model.kinds import KINDS
from calibmon.model.records import SECOND, Batch, Floats, Side, StreamKey, parse_threshold
from calibmon.model.times import DAY
from calibmon.replaying.table import lead_microseconds
from calibmon.results.snapshot import Pairs
from calibmon.stats import inputs
from calibmon.support.text import is_missing_code

_TRACED = ("statistic", "warning_threshold", "critical_threshold", "alert_state")


@dataclass(frozen=True, eq=False)
class Course:
    """One window after each pair. The numbers are NaN while it is not testable."""

    window: int
    statistic: Floats
    warning_threshold: Floats
    critical_threshold: Floats
    alert_state: NDArray[np.int8]


@dataclass(frozen=True)
class ReplayedIncident:
    """`onset`, `raised` and `ended` are places in the arrays."""

    cause: str
    severity: str  # the worst that it reached: "warning" or "critical"
    onset: int
    raised: int
    ended: int | None  # None if it lasts to the end
    accepted: bool  # it ended by becoming the new normal
    sentence: str
    side: Side | None = None  # that is broken, where this can be told
    size: float | None = None  # the figures that the sentence gives, for now and for before
    usual: float | None = None


@dataclass(frozen=True, eq=False)
class Replay:
    """The arrays have a value for each pair. States are 0, 1 (warning) or 2 (critical)."""

    courses: list[Course]  # shortest window first
    incident_state: NDArray[np.int8]
    incident_score: Floats  # an incident rises at 1; NaN while the watch learns
    incidents: list[ReplayedIncident]

    @property
    def alert_state(self) -> NDArray[np.int8]:
        """That of the worst window."""
        worst: NDArray[np.int8] = np.max([course.alert_state for course in self.courses], axis=0)
        return worst


def replay(
    observed: ArrayLike,
    forecast: ArrayLike,
    valid_time: ArrayLike | None = None,
    kind: str = "mean",
    level: float | None = None,
    threshold: float | str | None = None,
    lead: timedelta | np.timedelta64 | None = None,
    monitor: Mapping[str, Any] | None = None,
) -> Replay:
    """The alerts and the incidents that the service would have had for these pairs.

    Args:
        observed: The verifications. A pair with a missing value repeats the state before it.
        forecast: The forecasts. For intervals, an (n, 2) array or a tuple (lower, upper).
        valid_time: datetime64 or epoch seconds, in order. Without it, pairs are a day apart.
        kind: "probability", "mean", "quantile" or "interval".
        level: Of quantiles and intervals.
        threshold: For probabilities, the event: 0.2 for "above 0.2", or ">=0.2", "<0", "<=0".
        lead: How far the forecasts look ahead.
        monitor: A monitor's settings, as in the configuration, such as {"windows": [365]}.

    Raises:
        ValueError: An argument or a value is invalid; the message names it.

    Example:
        >>> observed = np.random.default_rng(0).normal(15, 2, 400)
        >>> forecast = 15 + np.sin(np.arange(400))
        >>> forecast[300:320] += 273.15
        >>> [incident] = replay(observed, forecast).incidents
        >>> incident.cause, incident.onset, incident.raised, incident.ended
        ('gross_error', 300, 301, 323)
    """
    checked = inputs.check_kind(kind, level, threshold)
    settings = MonitorSettings.model_validate(monitor or {})
    _, *bounds = inputs.pairs(observed, forecast, checked, threshold)
    y = inputs.column("observed", observed)  # as it was given: the engine applies the threshold
    time = _times(valid_time, len(y))
    if level is not None:
        level = inputs.check_chance("level", level)
    key = StreamKey("replay", "default", checked, level, None, lead_microseconds(lead))
    if threshold is not None:
        number, event = parse_threshold(threshold)
        key = structs.replace(key, threshold=number, event=event)

    values = np.vstack([y, *(bound for bound in bounds if bound is not None)])
    left_out = np.isnan(values) | is_missing_code(values, settings.missing_values)
    if settings.valid_range:
        low, high = settings.valid_range
        ranged = slice(1 if KINDS[checked].of_event else None)
        left_out[ranged] |= (values[ranged] < low) | (values[ranged] > high)
    kept = ~left_out.any(axis=0)
    y, lower, *upper = values[:, kept]
    interval = np.vstack([upper, np.full((3, len(y)), np.nan)]) if upper else None
    run = replay_pairs(key, settings, Pairs(time[kept], None, lower, y, interval=interval))
    return run if kept.all() else _spread_out(run, kept)


def replay_pairs(
    key: StreamKey,
    monitor: MonitorSettings,
    pairs: Pairs,
    progress: Callable[[int], object] = lambda done: None,
) -> Replay:
    """For complete, valid pairs in the order of time."""
    monitor = monitor.for_stream(key).model_copy(
        update={"series": "*", "max_pending": None, "join": None}
    )
    engine, length = Engine(Settings(monitors=(monitor,))), len(pairs.time)
    courses = [
        Course(window, *np.full((3, length), np.nan), np.zeros(length, np.int8))  # type: ignore[call-arg]
        for window in monitor.windows
    ]
    state, score = np.zeros(length, np.int8), np.full(length, np.nan)
    count = np.zeros(length, np.int64)
    found: dict[int, tuple[int, Incident]] = {}
    shared_times, step = bool((np.diff(pairs.time) == 0).any()), horizon_of(monitor.windows[-1])
    for start in range(0, length, step):
        part = slice(start, end := min(start + step, length))
        trace = engine.apply(_batch(key, pairs, part, shared_times), trace=True).trace
        for course in courses:
            rows = trace[(trace["window"] == course.window) & ~np.isnan(trace["statistic"])]
            for name in _TRACED:
                getattr(course, name)[end - 2 * (end - start) + rows["row"]] = rows[name]
        state[part], score[part], count[part], incidents = engine.retrace(key, end - start)
        found |= incidents
        progress(end)

    # One incident may follow another with no pair between them.
    raised = np.flatnonzero(np.diff(count, prepend=0)).tolist()
    ended = np.flatnonzero((state[:-1] > 0) & (np.diff(count * (state > 0)) != 0)) + 1
    replayed = [
        replace(ReplayedIncident(**asdict(one)), onset=onset, raised=start, ended=end)
        for start, end, (onset, one) in zip(
            raised, [*ended.tolist(), None], found.values(), strict=False
        )
    ]
    return Replay(courses, state, score, replayed)


def _batch(key: StreamKey, pairs: Pairs, part: slice, shared_times: bool) -> Batch:
    """The forecasts, and then the verifications."""
    size = part.stop - part.start

    def padded(column: Floats | None) -> Floats | None:
        if column is None:
            return None
        return np.concatenate([column[..., part], np.full_like(column[..., part], np.nan)], axis=-1)

    return Batch(
        [key, key.series],
        np.repeat(np.arange(2, dtype=np.int32), size),
        np.tile(pairs.time[part], 2),
        np.concatenate([pairs.forecast[part], pairs.observed[part]]),
        padded(pairs.basis),
        [f"{place:012d}" for place in range(part.start, part.stop)] * 2 if shared_times else None,
        padded(pairs.interval),
    )


def _spread_out(run: Replay, kept: NDArray[np.bool_]) -> Replay:
    """From the pairs that were kept to all of them."""
    places, seen = np.flatnonzero(kept).tolist(), np.cumsum(kept)

    def spread(values: NDArray[Any]) -> NDArray[Any]:
        return np.insert(values, 0, np.nan if values.dtype.kind == "f" else 0)[seen]

    courses = [
        replace(course, **{name: spread(getattr(course, name)) for name in _TRACED})  # type: ignore[arg-type]
        for course in run.courses
    ]
    incidents = [
        replace(
            one,
            onset=places[one.onset],
            raised=places[one.raised],
            ended=None if one.ended is None else places[one.ended],
        )
        for one in run.incidents
    ]
    return Replay(courses, spread(run.incident_state), spread(run.incident_score), incidents)


def _times(valid_time: Any, length: int) -> Floats:
    if valid_time is None:
        return np.arange(length, dtype=np.float64) * DAY
    time, _ = inputs.times(valid_time, None, length)
    if getattr(valid_time, "dtype", np.asarray(valid_time).dtype).kind != "M":
        time = np.round(time * SECOND)
    if (backwards := np.flatnonzero(np.diff(time) < 0)).size:
        raise ValueError(f"valid_time must be in order, but goes back at [{backwards[0] + 1}]")
    return time
