"""Assessments as tables for people."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.text import Text

from calibmon.display.formats import UNDEFINED, p_text, tau_text, times_text
from calibmon.model.kinds import KINDS
from calibmon.offline.assessment import Assessment, names
from calibmon.offline.comparing import Match
from calibmon.offline.replay import History, times_of
from calibmon.offline.terminal import TextTable, console
from calibmon.stats.isotonic import WORTHWHILE
from calibmon.support.text import figure, printable
from calibmon.tables.options import count

if TYPE_CHECKING:
    from calibmon.offline.replay_fleet import FileProblems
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
    "green": "green",
    "yellow": "yellow",
    "red": "bold red",
}
_BARS = "▁▂▃▄▅▆▇█"
_SPARK_WIDTH = 48


def title(name: _Name) -> str:
    plain = ("forecast", "kind")
    return printable(", ".join(v if key in plain else f"{key} {v}" for key, v in name if v))


def show_assessments(
    assessments: list[Assessment], matches: list[Match], significance: float
) -> None:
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
    _show_exceptions(out, assessments, named)
    _show_matches(out, matches, named, significance)
    _show_doubts(out, assessments, named)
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
    if assessment.verdict == "rejected" and (diagram := result.diagram):
        if diagram.gain >= WORTHWHILE:
            text += f"Recalibration would take about {diagram.gain:.0%} off the {score}.\n"
        elif not np.isnan(diagram.gain):
            text += "Recalibration is not advised: fitted to the earlier pairs, "
            text += "it did not gain steadily on the later.\n"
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


def _show_exceptions(out: Console, assessments: list[Assessment], named: list[_Name]) -> None:
    figures = ("exceptions", "expected", "exact p")
    table = TextTable(*(printable(key) for key, _ in named[0]), *figures, "zone", right=figures)
    quantiles = [
        (a.result, name) for a, name in zip(assessments, named, strict=True) if a.result.zone
    ]
    for result, name in quantiles:
        table.add_row(
            *(printable(value) for _, value in name),
            f"{result.exceptions:,}",
            figure(result.expected_exceptions, 4),
            p_text(result.exceptions_p_value),
            Text(str(result.zone), _STYLES[str(result.zone)]),
        )
    if quantiles:
        out.print()
        table.show(out)


def _show_matches(
    out: Console, matches: list[Match], named: list[_Name], significance: float
) -> None:
    if not matches:
        return
    # The labels that the two share, which leaves out the one that names the models.
    one, other = named[matches[0].first], named[matches[0].second]
    shared = [place for place, label in enumerate(one) if label == other[place]]
    figures = ("cases", "difference", "from", "to", "p-value")
    keys = [printable(one[place][0]) for place in shared]
    table = TextTable(*keys, "first", "second", *figures, "better", right=figures)
    for match in matches:
        found, models = match.comparison, list(map(printable, match.models))
        numbers = (found.difference, found.low, found.high)
        table.add_row(
            *(printable(named[match.first][place][1]) for place in shared),
            *models,
            f"{found.n:,}",
            *(UNDEFINED if np.isnan(number) else f"{number:+.3g}" for number in numbers),
            p_text(found.p_value),
            models[found.difference > 0]
            if found.p_value < significance
            else Text("unclear", "dim"),
        )
    out.print(
        "\nThe first's score less the second's on the cases that both have, with its 95% interval"
    )
    table.show(out)


def _show_doubts(out: Console, assessments: list[Assessment], named: list[_Name]) -> None:
    """Each cause once, in the words of the first test that has it."""
    found: dict[str, list[tuple[str, str]]] = {}
    for assessment, name in zip(assessments, named, strict=True):
        for cause, sentence in assessment.sample.doubts:
            found.setdefault(cause, []).append((title(name), sentence))
    for (first, sentence), *others in found.values():
        where = f" about {first}" * bool(first) + f" and {len(others):,} more" * bool(others)
        how = " --config applies a monitor to this test." * ("monitor" in sentence)
        out.print(
            Text(f"\nDoubt{where}: ", "yellow") + Text(f"{printable(sentence)}.{how}", "default")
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
        columns = "incident", "cause", "side", "size", "usual", "onset", "raised", "ended"
        table = TextTable(*columns, "what happened", right=("size", "usual"))
        for one in run.incidents:
            ended = when(one.ended, "still on") + ", as the new normal" * one.accepted
            severity = Text(one.severity, _STYLES[one.severity])
            sizes = (
                UNDEFINED if size is None else figure(size, 3) for size in (one.size, one.usual)
            )
            times = when(one.onset), when(one.raised), ended
            table.add_row(severity, one.cause, one.side or UNDEFINED, *sizes, *times, one.sentence)
        table.show(out)


def show_problems(problems: "FileProblems") -> None:
    out = console()
    out.print("\nProblems", style="bold")
    if problems.why_not:
        out.print(f"None were looked for: {problems.why_not}.")
    elif not problems.found:
        out.print("No problem would have been reported.")
    else:
        table = TextTable("urgency", "cause", "side", "onset", "raised", "ended", "what happened")
        for one in problems.found:
            onset, raised, ended = (text or "still on" for text in times_of(one).values())
            urgency = Text(one.urgency, _STYLES["critical" if one.urgency == "page" else "warning"])
            ended += ", as the new normal" * one.accepted
            side, sentence = one.side or UNDEFINED, printable(one.sentence)
            table.add_row(urgency, one.cause, side, onset, raised, ended, sentence)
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
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.fmax.reduceat(course.statistic / course.warning_threshold, starts)
    line = Text()
    for share, state in zip(shares, np.maximum.reduceat(course.alert_state, starts), strict=True):
        bar = " " if np.isnan(share) else _BARS[int(min(share, 1) * (len(_BARS) - 1))]
        line.append(bar, ("", "yellow", "red")[state])
    return line
