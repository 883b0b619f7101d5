"""The charts of a window, and of a model's levels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibmon.display.thinning import thinned
from calibmon.model.kinds import KINDS
from calibmon.model.records import LARGEST_VALUE, Floats
from calibmon.results.snapshot import WindowStatus
from calibmon.stats.wiener import BANDS
from calibmon.web.plot import LABEL_HEIGHT, Axis, Box, Plot, area, dots, line, rule, steps

COLUMNS = 500  # a long path is thinned to this many, keeping each one's extremes
BARS = 25
BAR_HEIGHT = 14.0


def diagram_chart(window: WindowStatus) -> Plot | None:
    """Both axes have one scale, so that reliable forecasts lie on the diagonal."""
    if window.result is None or (diagram := window.result.diagram) is None:
        return None
    finding, of_event = window.result.finding, KINDS[window.result.kind].of_event
    curves = diagram.forecast, diagram.recalibrated, diagram.low, diagram.high
    x = Axis.around(*curves, 0.0) if of_event else Axis.around(*curves[:2], margin=0.06)
    y = x.upright()
    xs, fitted, low, high = x.place(curves[0]), *map(y.place, curves[1:])
    plot = Plot(x.ticks_across(of_event), y.ticks(7, of_event))
    if finding and window.report["alert_state"]:
        plot.boxes.append(Box.between("found", x, finding.low, finding.high))
    counts, _ = np.histogram(xs, BARS, (0, 100), weights=diagram.pairs)
    for place, height in enumerate((BAR_HEIGHT * counts / counts.max()).round(2).tolist()):
        if height:
            plot.boxes.append(Box("bar", place * 100 / BARS, 100 - height, 90 / BARS, height))
    plot.lines = {"chance": area(xs, low, high), "ideal": "M0 100L100 0"}
    plot.lines["statistic"] = line(xs, fitted)
    if len(xs) <= BARS:
        plot.lines["statistic dots large"] = dots(xs, fitted)
    return plot


def path_chart(window: WindowStatus) -> Plot | None:
    known = ~np.isnan(window.path)
    forecasts, path = window.forecasts[known], window.path[known]
    if not len(path):
        return None
    peak = min(int(np.searchsorted(forecasts, window.report["peak_forecast"])), len(path) - 1)
    x = Axis.around(forecasts[[0, -1]], margin=0.03)
    up, down = (max(_largest(side), *BANDS.values()) for side in (path, -path))
    # An infinite path runs off the scale, which leaves it room to.
    above, below = (0.3 if end in path else 0.06 for end in (np.inf, -np.inf))
    y = Axis(up + above * (up + down), -down - below * (up + down))
    zero = float(y.place(0))
    kept = thinned(path, forecasts, COLUMNS)
    plot = Plot(x.ticks_across(), _with_infinity(y, up, -down, above > 0.1, below > 0.1))
    plot.lines = {
        "axis": rule(zero),
        "statistic": f"M0 {zero}{steps(x.place(forecasts[kept]), y.place(path[kept]))}H100",
    }
    plot.ring = float(x.place(forecasts[peak])), float(y.place(path[peak]))
    labelled = -LABEL_HEIGHT
    for chance, height in sorted(BANDS.items()):
        top = float(y.place(height))
        plot.boxes.append(Box("band", y=top, height=round(2 * (zero - top), 2)))
        if top - labelled >= LABEL_HEIGHT:
            labelled = top
            plot.labels.append(("", top, f"1/{round(1 / chance)}"))
    return plot


def history_chart(window: WindowStatus) -> Plot | None:
    rows = window.history[~np.isnan(window.history).any(axis=1)]
    if not len(rows):
        return None
    times = rows[:, 0]
    if times[-1] > times[0] and (np.diff(times) >= 0).all():
        x = Axis(times[0], times[-1])
        xs, x_ticks = x.place(times), x.time_ticks(3)
    else:  # pairs that share an instant, or came late
        xs, x_ticks = np.linspace(100, 0, len(rows))[::-1].round(2), []
    top, infinite = max(_largest(rows[:, 1:]), 1), bool(np.isinf(rows[:, 1]).any())
    y = Axis((1.45 if infinite else 1.12) * top, 0)
    plot = Plot(x_ticks, _with_infinity(y, top, 0, infinite, False))
    below = 100 + LABEL_HEIGHT
    for name, column in zip(("warning", "critical"), rows[:, 2:].T, strict=True):
        if np.isfinite(column[-1]):  # it is not, where alerts are off
            ys = y.place(column)
            plot.lines[name] = line(xs, ys) if len(rows) > 1 else rule(ys[0])
            below = min(float(ys[-1]), below - LABEL_HEIGHT)
            plot.labels.append((name, below, name))
    ys = y.place(rows[:, 1])
    plot.lines["statistic"], plot.ring = line(xs, ys), (float(xs[-1]), float(ys[-1]))
    return plot


def levels_chart(levels: Sequence[Mapping[str, Any]], own: float | None) -> Plot | None:
    tested = [one for one in levels if one["observed"] is not None]
    if not tested:
        return None
    x, y = Axis(0, 1), Axis(1, 0)
    nominal, observed, states = (
        np.array([one[name] for one in tested]) for name in ("level", "observed", "state")
    )
    xs, ys = x.place(nominal), y.place(observed)
    plot = Plot(x.ticks(5, percent=True), y.ticks(5, percent=True))
    plot.lines = {"ideal": "M0 100L100 0", "statistic": line(xs, ys)}
    for state in np.unique(states):
        plot.lines[f"{state} dots large"] = dots(xs[states == state], ys[states == state])
    for at in np.flatnonzero(nominal == own):
        plot.ring = float(xs[at]), float(ys[at])
    return plot


def _with_infinity(
    y: Axis, top: float, bottom: float, above: bool, below: bool
) -> list[tuple[float, str]]:
    """The ticks. An edge that stands for infinity says so, and no number comes near it."""
    first = float(y.place(top)) if above else 0
    last = float(y.place(bottom)) if below else 100
    ticks = [tick for tick in y.ticks(7) if first <= tick[0] <= last]
    return ticks + [(0.0, "∞")] * above + [(100.0, "-∞")] * below


def _largest(values: Floats) -> float:
    return float(values.max(initial=0, where=values < LARGEST_VALUE))
