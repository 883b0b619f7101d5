"""The figure of `calibmon test --plot`: each test's path, reliability diagram and replay."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from calibmon.display.formats import p_text, tau_text
from calibmon.model.kinds import KINDS
from calibmon.model.records import Floats
from calibmon.offline import drawing, replay_plots
from calibmon.offline.assessment import Assessment, names
from calibmon.offline.drawing import ACCENT, CRITICAL, FINE, GREY, INK, QUIET, WARNING
from calibmon.offline.report import title
from calibmon.stats.diagnosis import forecast_text
from calibmon.stats.isotonic import BAND
from calibmon.stats.single import Result
from calibmon.tables.options import ReadOptions

_MOST_PATHS = 24
_MOST_REPLAYS = 8
_MOST_MARKS = 500
_MARK: dict[str, Any] = {"marker": "|", "linestyle": "", "color": CRITICAL, "markersize": 9}
_VERDICTS = {"rejected": CRITICAL, "not rejected": FINE, "not testable": WARNING}
_FOUND = "#faeeee"
_BAND = "#cfdcf1"
_ABOVE: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}


def plot_assessments(assessments: list[Assessment], path: Path, options: ReadOptions) -> None:
    panels = [
        (a, name) for a, name in zip(assessments, names(assessments), strict=True) if a.result.n
    ]
    windows = max(len(a.replay.run.courses) if a.replay else 0 for a in assessments)
    if len(panels) > (most := _MOST_REPLAYS if windows else _MOST_PATHS):
        options.note(f"the plot shows the {most} smallest p-values of {len(panels):,}")
        panels = sorted(panels, key=lambda panel: panel[0].result.p_value)[:most]
    columns = 1 if windows or len(panels) < 4 else 2
    rows = -(-len(panels) // columns)
    width, height = (15, max(7.2, 2.0 * windows + 2)) if windows else (11.5, 4.5)
    with drawing.figure(path, columns * width, rows * height + 0.6) as figure:
        cells = figure.add_gridspec(rows, columns)
        for place, (assessment, name) in enumerate(panels):
            options.progress("Drawing", place, len(panels))
            source = "ensemble" if assessment.surrogates else assessment.sample.name
            heading = title(name or list((assessment.labels() | {"forecast": source}).items()))
            _draw_assessment(figure, cells[place], assessment, heading)
        _add_legend(figure, [a for a, _ in panels], bool(windows))
    options.progress("Drawing", 1, 1)


def _draw_assessment(figure: Figure, cell: SubplotSpec, of: Assessment, heading: str) -> None:
    if of.replay:
        halves = cell.subgridspec(1, 2, width_ratios=(2, 3))
        stack = halves[1].subgridspec(len(of.replay.run.courses) + 1, 1)
        replay_plots.draw_history(list(stack.subplots(sharex=True, squeeze=False)[:, 0]), of.replay)
        parts = halves[0].subgridspec(2, 1)
    else:
        parts = cell.subgridspec(1, 2, width_ratios=(3, 2))
    _draw_path(figure.add_subplot(parts[0]), of, heading)
    if of.ranks is None:
        _draw_diagram(figure.add_subplot(parts[1]), of)
    else:
        parts = parts[1].subgridspec(1, 2) if of.replay else parts[1].subgridspec(2, 1)
        _draw_diagram(figure.add_subplot(parts[0]), of)
        _draw_ranks(figure.add_subplot(parts[1]), of.ranks)


def _draw_path(axes: Axes, assessment: Assessment, heading: str) -> None:
    result, colour = assessment.result, _VERDICTS[assessment.verdict]
    drawing.draw_bands(axes, [result, *assessment.surrogates])
    for surrogate in assessment.surrogates:
        drawing.draw_path(axes, surrogate, color=GREY, linewidth=0.8)
    drawing.draw_path(axes, result, color=INK, linewidth=1.4)
    _mark_exceptions(axes, result)
    if np.isinf(result.statistic):
        axes.set_xlim(0, 1)
        text = "The path is infinite: forecasts of 0 or 1 were wrong."
        axes.text(0.5, 0.97, text, transform=axes.transAxes, ha="center", va="top", color=colour)
    else:
        _mark_peak(axes, assessment)
    sentence = textwrap.wrap(assessment.sentence, 98, max_lines=2, placeholder="…")
    height = 7 + 11 * len(sentence)
    figures = f"n = {result.n:,}   τ = {tau_text(result.statistic)}   "
    figures += f"p = {p_text(result.p_value)}   ".replace("= <", "< ")
    if result.zone:
        due = f"{result.expected_exceptions:.4g}"
        figures += f"{result.exceptions:,} exceptions for {due} due, {result.zone}   "
    axes.set_title(heading[:60] + "…" * (len(heading) > 60), pad=height + 15)
    line = axes.annotate(figures, (0, 1), (0, height), **_ABOVE)
    axes.annotate(
        assessment.verdict, (1, 0), xycoords=line, va="bottom", color=colour, weight="bold"
    )
    axes.annotate("\n".join(sentence), (0, 1), (0, 6), size=8.5, **_ABOVE).set_in_layout(False)
    joint = assessment.sample.sort_by is not None
    axes.set_xlabel(("spread of members and verification" if joint else _axis(assessment)) + " ζ")


def _mark_exceptions(axes: Axes, result: Result) -> None:
    """Along the foot, at their forecasts, if they are few enough to be told apart."""
    if 0 < len(forecasts := result.exception_forecasts) <= _MOST_MARKS:
        x = drawing.on_axis(result.forecasts)[np.searchsorted(result.forecasts, forecasts)]
        foot = axes.get_xaxis_transform()
        axes.plot(x, np.full(len(x), 0.025), transform=foot, gid="exceptions", **_MARK)


def _axis(assessment: Assessment) -> str:
    kind = assessment.result.kind
    if kind == "interval":
        return "width of the interval"
    is_anomaly = bool(assessment.sample.climate) and kind != "probability"
    return f"forecast {kind}" + " anomaly" * is_anomaly


def _mark_peak(axes: Axes, assessment: Assessment) -> None:
    result = assessment.result
    place = np.searchsorted(result.forecasts, result.peak_forecast)
    x, y = float(drawing.on_axis(result.forecasts)[place]), result.path[place]
    colour = CRITICAL if assessment.verdict == "rejected" else INK
    axes.plot(x, y, "o", color=colour, markeredgecolor="white", markersize=8, zorder=5)
    share = np.interp(x, axes.get_xlim(), (0, 1))
    axes.annotate(
        f"peak at {forecast_text(result.peak_forecast)}".replace("-", "−", x < 0),
        (x, y),
        (0, 7 if y >= 0 else -7),
        textcoords="offset points",
        ha="left" if share < 0.1 else "right" if share > 0.9 else "center",
        va="bottom" if y >= 0 else "top",
        color=colour,
        size=8.5,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1},
    )


def _draw_diagram(axes: Axes, assessment: Assessment) -> None:
    result = assessment.result
    diagram, finding = result.diagram, result.finding
    if not (diagram and finding):
        return
    x = diagram.forecast
    if assessment.verdict == "rejected" and finding.n < result.n:
        span = np.clip([finding.low, finding.high], x[0], x[-1])
        axes.axvspan(*span, color=_FOUND, linewidth=0)
    if len(x) > 2:
        axes.fill_between(x, diagram.low, diagram.high, color=_BAND, linewidth=0)
    else:
        axes.vlines(x, diagram.low, diagram.high, color=_BAND, linewidth=8)
    ends = (0, 1) if result.kind == "probability" else (x[0], x[-1])
    axes.plot(ends, ends, color=QUIET, linewidth=0.7)
    axes.plot(x, diagram.recalibrated, color=INK, linewidth=1.4, marker="." * (len(x) < 40) or None)
    # How the forecasts are spread, along the foot.
    counts, edges = np.histogram(x, 30, weights=diagram.pairs)
    foot = axes.get_xaxis_transform()
    axes.stairs(
        0.1 * counts / counts.max(), edges, fill=True, color=GREY, alpha=0.5, transform=foot
    )
    wording = {"probability": "share that happened", "interval": "width needed"}
    axes.set(xlabel=_axis(assessment), ylabel=wording.get(result.kind, f"observed {result.kind}"))
    skill = f", skill {result.skill:.2f}" if np.isfinite(result.skill) else ""
    axes.set_title(f"Reliability: {KINDS[result.kind].score} {result.score:.3g}{skill}", size=9.5)


def _draw_ranks(axes: Axes, shares: Floats) -> None:
    axes.stairs(100 * shares, np.arange(len(shares) + 1) + 0.5, fill=True, color=ACCENT, alpha=0.75)
    axes.axhline(100 / len(shares), color=INK, linewidth=0.7)
    axes.set(xlabel="rank of the verification", ylabel="% of cases")
    axes.set_title("Rank histogram: flat if reliable", size=9.5)


def _add_legend(figure: Figure, drawn: list[Assessment], replays: bool) -> None:
    entries: dict[str, Artist] = {
        f"{BAND:.0%} of reliable curves, at each forecast": Patch(color=_BAND)
    }
    entries["finding"] = Patch(color=_FOUND)
    if any(0 < (each.result.exceptions or 0) <= _MOST_MARKS for each in drawn):
        entries["exception"] = Line2D([], [], **_MARK)
    if any(each.surrogates for each in drawn):
        entries["surrogates: a member as verification"] = Line2D([], [], color=GREY)
    drawing.add_legend(figure, entries | (replay_plots.legend() if replays else {}))
