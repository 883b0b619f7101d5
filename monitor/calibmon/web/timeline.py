"""Forecasts and verifications over time, and their errors, with incidents shaded."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from calibmon.model.kinds import KINDS
from calibmon.model.records import Floats
from calibmon.results.snapshot import StreamStatus
from calibmon.web.details import outcomes, tied
from calibmon.web.plot import Axis, Box, Plot, area, dots, line, rule
from calibmon.web.wording import CAUSE_WORDS

MOST_POINTS = 800  # more pairs than this are drawn as averages
SPANS = (90, 730, 8760, 100_000)  # the choices of how many of the newest pairs to draw
# A value this many times the usual range away would flatten all the others.
OFF_SCALE = 20
FEW = 40  # dots, which are then drawn large
GAP = 8  # a pause of this many usual steps breaks a line


@dataclass(frozen=True)
class Timeline:
    values: Plot
    errors: Plot  # of a kind with a level, the share that met it
    count: int  # pairs drawn
    choices: list[int]
    per_point: int
    smoothed: int  # pairs in a running average
    off_scale: bool
    exceptions: bool  # whether any is marked


def timeline(status: StreamStatus, newest: int | None) -> Timeline | None:
    pairs, key = status.pairs, status.key
    total = len(pairs.time)
    if not total:
        return None
    count = min(newest or _usual_span(status), total)
    part = slice(total - count, None)
    x = Axis.around(pairs.time[part][[0, -1]], margin=0.01, least=1e6)
    aside = np.zeros(count, bool) if pairs.set_aside is None else pairs.set_aside[part]
    for start, end in _spells(status, x):  # what an incident is made of has to be seen
        aside = aside & ((pairs.time[part] < start) | (pairs.time[part] > end))
    kept = ~aside | aside.all()
    upper = pairs.forecast if pairs.upper is None else pairs.upper
    columns = pairs.time, pairs.forecast, upper, outcomes(pairs)
    time, forecast, upper, observed = (column[part][kept] for column in columns)
    if key.level is None:
        error = observed - forecast
    else:
        lower = -np.inf if pairs.upper is None else forecast
        inside = (lower < observed) & (observed < upper)
        ties = tied(pairs)[part][kept]
        # As in the test, ties count for whatever brings the share nearest to the level.
        lacking = key.level * len(ties) - np.count_nonzero(inside)
        error = np.where(ties, np.clip(lacking / (np.count_nonzero(ties) or 1), 0, 1), inside)

    beyond = observed < forecast if (key.level or 0) < 0.5 else observed > forecast
    # Exceptions are drawn singly among averages too, unless they are too many to tell apart.
    beyond &= key.kind == "quantile" and np.count_nonzero(beyond) <= MOST_POINTS
    exceptions = time[beyond], observed[beyond]

    per_point = -(-len(time) // MOST_POINTS)
    time, forecast, upper, observed, error = (
        _averages(column, per_point) for column in (time, forecast, upper, observed, error)
    )
    xs, reach = x.place(time), int(np.clip(len(time) // 12, 1, 30))
    runs = _runs(time)
    of_event = KINDS[key.kind].of_event
    y = Axis(1.04, -0.04) if of_event else _scale(forecast, upper, observed, exceptions[1])
    values = Plot(x.time_ticks(), y.ticks(6, of_event), _shading(status, x))
    shown = y.holds(observed)
    size = " dots large" if len(xs) < FEW else " dots"
    if of_event:
        values.lines["forecast faint" + size] = dots(xs, y.place(forecast))
        values.lines["observed faint" + size] = dots(xs, y.place(observed))
        values.lines["forecast"] = _drawn(line, runs, xs, y.place(_running(forecast, reach)))
        values.lines["observed"] = _drawn(line, runs, xs, y.place(_running(observed, reach)))
    else:
        if pairs.upper is not None:
            values.lines["range"] = _drawn(area, runs, xs, y.place(forecast), y.place(upper))
            missed = shown & ((observed < forecast) | (observed > upper))
            values.lines["missed" + size] = dots(xs[missed], y.place(observed[missed]))
            shown = shown & ~missed
        else:
            values.lines["forecast"] = _drawn(line, runs, xs, y.place(forecast))
            alone = [run.start for run in runs if run.stop == run.start + 1]
            values.lines["forecast" + size] = dots(xs[alone], y.place(forecast[alone]))
        values.lines["observed" + size] = dots(xs[shown], y.place(observed[shown]))
        marked = y.holds(exceptions[1])
        if marked.any():
            at = x.place(exceptions[0][marked]), y.place(exceptions[1][marked])
            values.lines["missed dots" + " large" * bool(marked.sum() < FEW)] = dots(*at)
    wild = ~(y.holds(observed) & y.holds(forecast) & y.holds(upper))
    marks = np.append(xs[wild], x.place(pairs.time[part][aside]))
    values.lines["wild"] = "".join(f"M{at:g} 0V100" for at in np.unique(marks).tolist())

    mean = _running(error, reach)
    if key.level is None:
        y = _scale(np.append(mean if of_event else error, 0))
    else:
        y = Axis.around(mean, key.level, margin=0.1).upright()
    errors = Plot(values.x_ticks, y.ticks(5, of_event or key.level is not None), values.boxes)
    if key.level is None and not of_event:
        errors.lines["observed faint" + size] = dots(xs, y.place(error))
    errors.lines |= {
        "ideal": rule(y.place(key.level or 0)),
        "statistic": _drawn(line, runs, xs, y.place(mean)),
    }
    choices = [span for span in SPANS if span < total] + [total]
    smoothed, off_scale = reach * per_point, bool(len(marks))
    return Timeline(
        values, errors, count, choices, per_point, smoothed, off_scale, bool(beyond.any())
    )


def _usual_span(status: StreamStatus) -> int:
    """An incident that goes on takes about a quarter of the width."""
    onsets = [incident.onset for incident in status.incidents if incident.ended is None]
    if not onsets:
        return SPANS[1]
    return max(SPANS[0], 4 * int(np.count_nonzero(status.pairs.time >= min(onsets))))


def _spells(status: StreamStatus, x: Axis) -> list[tuple[float, float]]:
    return [(one.onset, x.high if one.ended is None else one.ended) for one in status.incidents]


def _shading(status: StreamStatus, x: Axis) -> list[Box]:
    return [
        Box.between(f"spell {one.severity}", x, start, end, CAUSE_WORDS[one.cause])
        for one, (start, end) in zip(status.incidents, _spells(status, x), strict=True)
        if end >= x.low
    ]


def _runs(time: Floats) -> list[slice]:
    steps = np.diff(time)
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    ends = np.flatnonzero(steps > GAP * usual) + 1
    return [slice(*run) for run in pairwise([0, *ends.tolist(), len(time)])]


def _drawn(shape: Callable[..., str], runs: list[slice], *columns: Floats) -> str:
    return "".join(shape(*(column[run] for column in columns)) for run in runs)


def _scale(*columns: Floats) -> Axis:
    values = np.concatenate(columns)
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    room = OFF_SCALE * (high - low) or np.inf
    return Axis.around(values[(values >= low - room) & (values <= high + room)]).upright()


def _averages(values: Floats, size: int) -> Floats:
    starts = np.arange(0, len(values), size)
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))


def _running(values: Floats, size: int) -> Floats:
    """The average of each value and those before it. The first few share one."""
    means = np.convolve(values, np.full(size, 1 / size), "valid")
    return np.append(np.full(size - 1, means[0]), means)
