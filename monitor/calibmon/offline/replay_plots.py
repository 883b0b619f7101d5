"""A replay over time: the pairs with their incidents, and each window's τ with its alerts."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from calibmon.display.thinning import thinned
from calibmon.offline.drawing import ACCENT, CRITICAL, GREY, INK, WARNING
from calibmon.offline.replay import History, alerts_of
from calibmon.tables.options import count

if TYPE_CHECKING:
    from calibmon.replaying.stream import Course

UNTESTED = "#eef0f3"
_MOST_NAMED = 12


def draw_history(stack: list[Axes], history: History) -> None:
    """On the first of the axes the pairs, and on each of the others a window."""
    time = history.sample.time
    x = np.arange(1, len(history.sample) + 1) if time is None else time.astype("datetime64[us]")
    _draw_pairs(stack[0], x, history)
    for axes, course in zip(stack[1:], history.run.courses, strict=True):
        _draw_course(axes, x, course)
    if x[0] < x[-1]:
        stack[-1].set_xlim(x[0], x[-1])
    stack[-1].set_xlabel("pair" if time is None else "valid time (UTC)")


def legend() -> dict[str, Artist]:
    return {
        "verification": Line2D([], [], color=GREY, marker=".", linestyle=""),
        "forecast": Line2D([], [], color=ACCENT),
        "warning threshold": Line2D([], [], color=WARNING, dashes=(4, 2)),
        "critical threshold": Line2D([], [], color=CRITICAL, dashes=(1, 1.5)),
        "raised": Line2D([], [], color=CRITICAL, marker="v", linestyle=""),
        "not testable, or learning": Patch(color=UNTESTED),
    }


def _draw_pairs(axes: Axes, x: Any, history: History) -> None:
    sample, run = history.sample, history.run
    observed = sample.verified
    kept = thinned(observed)
    axes.plot(x[kept], observed[kept], ".", color=GREY, markersize=2.5, rasterized=True)
    for values in sample.forecast.reshape(len(sample), -1).T:
        kept = thinned(values)
        axes.plot(x[kept], values[kept], color=ACCENT, linewidth=0.5, alpha=0.8)
    edge = axes.get_xaxis_transform()
    if (judged := np.flatnonzero(~np.isnan(run.incident_score))).size:
        axes.axvspan(x[0], x[judged[0]], color=UNTESTED, linewidth=0, zorder=0)
    for number, one in enumerate(run.incidents, 1):
        colour = CRITICAL if one.severity == "critical" else WARNING
        end = x[-1 if one.ended is None else one.ended]
        axes.axvspan(x[one.onset], end, color=colour, alpha=0.22, linewidth=0.5)
        axes.plot(
            x[one.raised], 1, "v", color=CRITICAL, markersize=5, clip_on=False, transform=edge
        )
        if len(run.incidents) <= _MOST_NAMED:
            height, cause = 0.12 * (number % 3) + 0.02, one.cause.replace("_", " ")
            axes.text(
                end, height, f" {cause}", color=colour, size=8.5, transform=edge, clip_on=True
            )
    outcome = count(len(run.incidents), "incident") if run.incidents else "no incident"
    axes.set_title(f"Against its own past: {outcome if judged.size else 'not judged'}", size=9.5)


def _draw_course(axes: Axes, x: Any, course: "Course") -> None:
    alerts = list(alerts_of(course))
    finite = np.isfinite(course.statistic)
    # A threshold may be far higher for a short while, as it is when a window starts to fill.
    limits = course.critical_threshold[np.isfinite(course.critical_threshold)]
    usual = np.quantile(limits, 0.9) if len(limits) else 0.0
    top = 1.12 * max(course.statistic.max(where=finite, initial=4.0), usual)
    kept = thinned(course.statistic)
    axes.plot(x[kept], course.warning_threshold[kept], color=WARNING, linewidth=1, dashes=(4, 2))
    axes.plot(
        x[kept], course.critical_threshold[kept], color=CRITICAL, linewidth=1, dashes=(1, 1.5)
    )
    axes.plot(x[kept], np.minimum(course.statistic[kept], top), color=INK, linewidth=1)
    untested = np.isnan(course.statistic[kept])
    axes.fill_between(x[kept], 0, top, where=untested, color=UNTESTED, linewidth=0)
    for alert in alerts:
        end = x[-1 if alert.resolved is None else alert.resolved]
        turn = end if alert.critical is None else x[alert.critical]
        axes.axvspan(x[alert.raised], turn, color=WARNING, alpha=0.16, linewidth=0)
        axes.axvspan(turn, end, color=CRITICAL, alpha=0.13, linewidth=0)
    # An unclipped line without points counts as lying at the figure's corner, and ruins the layout.
    if raised := [alert.raised for alert in alerts]:
        axes.plot(x[raised], [top] * len(raised), "v", color=CRITICAL, markersize=5, clip_on=False)
    outcome = count(len(alerts), "alert") if alerts else "no alert"
    if np.isnan(course.statistic).all():
        outcome = "never testable"
    axes.set_title(f"Window of {course.window:,} pairs: {outcome}", size=9.5)
    axes.set_ylim(0, top)
    axes.set_ylabel("τ", rotation=0, labelpad=8, va="center")
