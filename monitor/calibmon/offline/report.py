"""Assessments as tables for people."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.text import Text

from calibmon.display.formats import UNDEFINED, p_text, tau_text, times_text
from calibmon.model.kinds import KINDS
from calibmon.offline.assessment import Assessment, names
from calibmon.offline.replay import History
from calibmon.offline.terminal import TextTable, console
from calibmon.support.text import printable
from calibmon.tables.options import count

if TYPE_CHECKING:
    from calibmon.replaying.stream import Course

_Name = list[tuple[str, str]]

_FIGURES = ("pairs", "dropped", "τ", "p-value", "bias", "bias p", "score", "skill")
_MOST_FINDINGS = 12
_RANK_WIDTH = 60
_STYLES = {
    "rejected": "bold red",
    "not rejected": "green",
    "not testable": "yellow",
    "critical": "bold red",
    "warning": "yellow",
}
_BARS = "▁▂▃▄▅▆▇█"
_SPARK_WIDTH = 48


def title(name: _Name) -> str:
    plain = ("forecast", "kind")
    return printable(", ".join(v if key in plain else f"{key} {v}" for key, v in name if v))


def show_assessments(assessments: list[Assessment], significance: float) -> None:
    out, named = console(), names(assessments)
    keys = [printable(key) for key, _ in named[0]]
    rows = [
        [*(printable(value) for _, value in name), *_figures(assessment)]
        for assessment, name in zip(assessments, named, strict=True)
    ]
    # Where the sentences have no room beside the figures, they come before the table.
    used = sum(max(map(len, column)) + 2 for column in zip([*keys, *_FIGURES], *rows, strict=True))
    single = len(assessments) == 1
    beside = out.width - used > 150 and not single
    if not beside:
        _show_findings(out, assessments, named)
    table = TextTable(
        *keys, *_FIGURES, "verdict", *("finding", "diagnosis") * beside, right=_FIGURES
    )
    for assessment, row in zip(assessments, rows, strict=True):
        sentences = (_finding(assessment), _diagnosis(assessment)) if beside else ()
        table.add_row(*row, Text(assessment.verdict, _STYLES[assessment.verdict]), *sentences)
    table.show(out)
    if single and assessments[0].verdict != "not testable":
        out.print(Text("\n") + _diagnosis(assessments[0]))
        out.print(_worth(assessments[0]), end="")
    _show_spread(out, assessments)
    out.print("\n" + _summary(assessments, significance))
    for assessment, name in zip(assessments, named, strict=True):
        if assessment.replay:
            out.print(f"\nReplay{' of ' * bool(name)}{title(name)}", style="bold")
            _show_incidents(out, assessment.replay)
            _show_alerts(out, assessment.replay)


def _figures(assessment: Assessment) -> list[str]:
    result = assessment.result
    return [
        f"{result.n:,}",
        f"{assessment.sample.dropped:,}",
        tau_text(result.statistic),
        p_text(result.p_value),
        f"{result.bias:+.3g}" if result.n else UNDEFINED,
        p_text(result.bias_p_value),
        f"{result.score:.4g}" if result.n else UNDEFINED,
        f"{result.skill:.3f}" if abs(result.skill) < 1000 else UNDEFINED,
    ]


def _show_findings(out: Console, assessments: list[Assessment], named: list[_Name]) -> None:
    """Of many, only those that are more than chance."""
    shown = [
        Text(f"{title(name)}: " if name else "") + _finding(assessment)
        for assessment, name in zip(assessments, named, strict=True)
        if assessment.verdict != "not rejected" or len(assessments) <= _MOST_FINDINGS
    ]
    if shown:
        out.print(Text("\n").join(shown), end="\n\n")


def _finding(assessment: Assessment) -> Text:
    return Text(
        printable(assessment.sentence), "dim" if assessment.verdict == "not rejected" else ""
    )


def _diagnosis(assessment: Assessment) -> Text:
    if assessment.verdict == "not rejected" and assessment.result.peak_deviation:
        return Text(f"within chance: {assessment.result.diagnosis}", "dim")
    return Text(assessment.result.diagnosis * (assessment.verdict != "not testable"))


def _worth(assessment: Assessment) -> str:
    """Whether the fault matters, and whether the forecast is of use at all."""
    result, text = assessment.result, ""
    score = KINDS[result.kind].score
    if assessment.wild:
        return text
    if assessment.verdict == "rejected" and (diagram := result.diagram) and diagram.score:
        gain = (diagram.miscalibration - diagram.chance_miscalibration) / diagram.score
        share = f"about {gain:.0%}" if gain >= 0.005 else "next to nothing"
        text += f"Recalibration would take {share} off the {score}.\n"
    if np.isinf(result.score):
        return "Some forecasts are infinite, so the score is too. The finding leaves them out.\n"
    if result.skill <= 0:
        text += f"The forecasts have no skill: the best constant one has as low a {score}.\n"
    return text


def _show_spread(out: Console, assessments: list[Assessment]) -> None:
    """Once for each ensemble, by its first interval."""
    groups: dict[str, Assessment] = {}
    for each in assessments:
        if each.ranks is not None:
            groups.setdefault(title([*each.sample.group.items()]), each)
    for name, each in groups.items():
        assert each.ranks is not None
        shares = each.ranks
        parts = [part.mean() for part in np.array_split(shares, min(len(shares), _RANK_WIDTH))]
        bars = "".join(_BARS[round((len(_BARS) - 1) * part / max(parts))] for part in parts)
        if len(assessments) > 1:
            out.print(Text(f"\nSpread{' of ' * bool(name)}{name}: ") + _diagnosis(each), end="")
        out.print(
            f"\nRanks {bars} {shares[0]:.0%} below all members and {shares[-1]:.0%} above; "
            f"flat is {1 / len(shares):.1%}"
        )


def _summary(assessments: list[Assessment], significance: float) -> str:
    tested = sum(assessment.verdict != "not testable" for assessment in assessments)
    rejected = sum(assessment.verdict == "rejected" for assessment in assessments)
    level = f"at the {100 * significance:g}% level"
    if not tested:
        text = "Nothing could be tested."
    elif len(assessments) == 1:
        text = f"Reliability is {assessments[0].verdict} {level}."
    else:
        text = (
            f"Reliability is rejected in {rejected:,} of {count(tested, 'test')} {level}; "
            f"chance alone rejects {tested * significance:.3g} on average."
        )
    if any(assessment.wild for assessment in assessments):
        text += "\nIf a value that dominates is a code, name it with --missing."
    if tested and any(each.sample.lead or each.sample.lead_steps > 1 for each in assessments):
        text += "\nThe allowance for overlapping leads rests on simulation, not on a theorem."
    return text


def _when(history: History, place: int | None, otherwise: str = UNDEFINED) -> str:
    if place is None:
        return otherwise
    if (time := history.sample.time) is None:
        return f"pair {place + 1:,}"
    return times_text(time[[place]], dates=True)[0]


def _show_incidents(out: Console, history: History) -> None:
    run, when = history.run, partial(_when, history)
    if np.isnan(run.incident_score).all():
        out.print("The incident watch is off, or was still learning at the last pair.")
    elif not run.incidents:
        out.print("No incident: the stream never departed from its own past.")
    else:
        table = TextTable("incident", "cause", "onset", "raised", "ended", "what happened")
        for one in run.incidents:
            ended = when(one.ended, "still on") + ", as the new normal" * one.accepted
            severity = Text(one.severity, _STYLES[one.severity])
            table.add_row(
                severity, one.cause, when(one.onset), when(one.raised), ended, one.sentence
            )
        table.show(out)


def _show_alerts(out: Console, history: History) -> None:
    when, end = partial(_when, history), len(history.sample) - 1
    out.print(f"\nτ from {when(0)} to {when(end)}; a full bar has reached the warning threshold")
    for course in history.run.courses:
        out.print(Text(f"  window {course.window:<7,} ") + _sparkline(course))
    alerts = history.alerts()
    if not alerts:
        out.print("No alert would have been raised.")
        return
    out.print()
    columns = ("severity", "window", "raised", "critical from", "resolved", "highest τ")
    table = TextTable(*columns, right=("window", "highest τ"))
    for alert in alerts:
        table.add_row(
            Text(alert.severity, _STYLES[alert.severity]),
            f"{alert.window:,}",
            when(alert.raised),
            when(alert.critical),
            when(alert.resolved, "still on"),
            tau_text(alert.peak_statistic),
        )
    table.show(out)


def _sparkline(course: "Course") -> Text:
    if np.isnan(course.statistic).all():
        return Text("never testable", "yellow")
    starts = np.unique(np.arange(_SPARK_WIDTH) * len(course.statistic) // _SPARK_WIDTH)
    with np.errstate(invalid="ignore"):
        shares = np.fmax.reduceat(course.statistic / course.warning_threshold, starts)
    line = Text()
    for share, state in zip(shares, np.maximum.reduceat(course.alert_state, starts), strict=True):
        bar = " " if np.isnan(share) else _BARS[int(min(share, 1) * (len(_BARS) - 1))]
        line.append(bar, ("", "yellow", "red")[state])
    return line
