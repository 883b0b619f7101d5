"""`calibmon test`"""

import math
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Annotated

import typer

from calibmon.cli.choosing import names_forecasts
from calibmon.cli.reading import Classes, option, reads_table

if TYPE_CHECKING:
    from calibmon.config.monitors import MonitorSettings
    from calibmon.config.settings import Settings
    from calibmon.offline.choice import ColumnChoice
    from calibmon.offline.sampling import ClimateChoice
    from calibmon.tables.files import TableFiles

_PAIRS, _OUTPUT = "Choosing the pairs", "Results"
_MANY_ROWS = 1_000_000


@reads_table
@names_forecasts
def command(
    source: "TableFiles",
    choice: "ColumnChoice",
    classes: Classes = None,
    climate: Annotated[
        str | None, option("--climate", "fit|C1,C2,C3", "Test anomalies from this climate normal.")
    ] = None,
    lead: Annotated[
        str | None, option("--lead", "TEXT", "Allow for overlap at a lead of `48h` or `{hours}h`.")
    ] = None,
    lead_steps: Annotated[
        int, option("--lead-steps", "L", "The same, with the lead counted in pairs.", min=1)
    ] = 1,
    time: Annotated[str | None, option("--time", "COL", "Sort by this valid time.", _PAIRS)] = None,
    issue_time: Annotated[
        str | None,
        option("--issue-time", "COL", "With --time or --lead, it gives the other.", _PAIRS),
    ] = None,
    by: Annotated[
        list[str] | None, option("--by", "COL", "Test each value apart; may be repeated.", _PAIRS)
    ] = None,
    compare: Annotated[
        str | None,
        option("--compare", "COL", "Like --by, and compares these models case by case.", _PAIRS),
    ] = None,
    cluster: Annotated[
        bool,
        option("--cluster", None, "Allow for a shock that the cases of one time share.", _PAIRS),
    ] = False,
    window: Annotated[
        int | None, option("--window", "N", "Only the N newest pairs.", _PAIRS, min=1)
    ] = None,
    first: Annotated[
        int | None, option("--first", "N", "Only the N oldest pairs.", _PAIRS, min=1)
    ] = None,
    significance: Annotated[
        float, option("--significance", "P", "Reject below this p-value.", _OUTPUT)
    ] = 0.05,
    fail_on_rejection: Annotated[
        bool, option("--fail-on-rejection", None, "Exit with 1 if any test rejects.", _OUTPUT)
    ] = False,
    as_json: Annotated[
        bool, option("--json", None, "Print a list, one object a test.", _OUTPUT)
    ] = False,
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Draw paths and diagrams: PNG, SVG or PDF.", _OUTPUT)
    ] = None,
    replay: Annotated[
        bool,
        option("--replay", None, "Show the problems, incidents and alerts.", _OUTPUT),
    ] = False,
    config: Annotated[
        Path | None,
        option("--config", "FILE", "Apply a monitor: its join, climate, alerts and more.", _OUTPUT),
    ] = None,
    series: Annotated[
        str | None,
        option("--series", "NAME", "Picks the monitor in --config, and names the series.", _OUTPUT),
    ] = None,
) -> None:
    """Test whether the forecasts in a file are reliable.

    An ensemble or a normal distribution is tested by its mean, its quantile at each --level (0.5 by
    default), its interval for each --coverage (0.8) and its probability for each --threshold;
    --kind picks one of the four. Hubverse model output and MET's matched pairs need no columns
    named.
    """

    from calibmon.offline.assessment import Method, assess
    from calibmon.offline.comparing import Contest, model_column
    from calibmon.offline.monitored import joins
    from calibmon.offline.recognition import read_cases
    from calibmon.offline.sampling import Samples

    _check(significance, plot)
    normal = _climate(climate)
    settings = _settings(config) if config or replay else None
    monitor = _monitor(settings, series or source.name, window) if settings else None
    if monitor:
        codes = (*source.options.missing, *map(repr, monitor.missing_values))
        words = {**monitor.outcomes, **source.options.outcomes}
        source = replace(source, options=replace(source.options, missing=codes, outcomes=words))
    groups = list(dict.fromkeys([*filter(None, [compare]), *(by or ())]))
    choice = replace(choice, time=time, issue_time=issue_time, lead=lead, by=groups)
    choice = replace(choice, classes=classes, joins_later=joins(monitor, source, time))
    cases = read_cases(source, choice, sending=False)
    if len(cases.table) > _MANY_ROWS:  # the diagram needs it later, and a core is idle until then
        Thread(target=import_module, args=["scipy.optimize"]).start()
    samples = Samples(cases, lead_steps, normal, monitor, cluster)
    method = Method(significance, first, window, bool(plot), monitor if replay else None)
    models = model_column(groups, compare)
    contest = Contest(models, source.options.note) if models or len(choice.forecast) > 1 else None

    assessments = list(assess(samples, method, source.options.progress, contest))
    matches = list(contest.matches()) if contest else []
    if not any(assessment.result.n for assessment in assessments):
        raise ValueError(f"there are no pairs: {cases.why_none()}")
    problems = None
    if replay and settings and monitor:
        from calibmon.offline.replay_fleet import Naming, find_problems

        naming = Naming(cases.choice, model_column(cases.choice.by, compare), series, source.name)
        problems = find_problems(assessments, naming, settings, monitor, source.options.progress)
        assessments = problems.assessments
        if problems.why_not and as_json:
            source.options.note(f"no problems were looked for: {problems.why_not}")
    if plot:  # first, since `| head` may cut the printing short
        from calibmon.offline.plots import plot_assessments

        plot_assessments(assessments, plot, source.options)
    if as_json:
        from calibmon.offline.as_json import encode

        sys.stdout.buffer.write(encode(assessments, matches))
        sys.stdout.buffer.flush()
    else:
        from calibmon.offline.report import show_assessments, show_problems

        show_assessments(assessments, matches, significance)
        if problems:
            show_problems(problems)
    failed = [each for each in assessments if fail_on_rejection and each.fails(significance)]
    if any(not each.sample.unasked for each in failed):
        raise typer.Exit(1)
    if failed:
        source.options.note(
            "the spread is rejected, but counts for the exit code only with --coverage"
        )


def _check(significance: float, plot: Path | None) -> None:
    if not 0 < significance < 1:
        raise ValueError("--significance lies between 0 and 1; 5% is 0.05")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError("the name of the --plot ends in .png, .svg or .pdf")
    if plot and not plot.parent.is_dir():
        raise ValueError(f"there is no folder {plot.parent} for the --plot")


def _climate(text: str | None) -> "ClimateChoice":
    from calibmon.support.text import show

    if text is None or text == "fit":
        return "fit" if text else None
    try:
        c1, c2, c3 = map(float, text.split(","))
    except ValueError:
        c1 = c2 = c3 = math.nan
    if not math.isfinite(c1 + c2 + c3):
        raise ValueError(
            f"--climate is fit, or three numbers as in 13,-10.2,-2.7; not {show(text)}"
        )
    return c1, c2, c3


def _settings(config: Path | None) -> "Settings":
    from calibmon.config import load

    return load(config)


def _monitor(settings: "Settings", series: str, window: int | None) -> "MonitorSettings":
    from calibmon.model.records import LARGEST_WINDOW
    from calibmon.support.text import show

    monitor = settings.monitor_for(series)
    if monitor is None:
        raise ValueError(f"no monitor matches the series {show(series)}; name it with --series")
    if window and not 2 <= window <= LARGEST_WINDOW:
        raise ValueError(f"a monitor's --window holds from 2 to {LARGEST_WINDOW:,} pairs")
    return monitor.model_copy(update={"windows": (window,)}) if window else monitor
