"""The forecasts that a choice of columns stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from calibmon.model.kinds import KINDS, Kind
from calibmon.model.outcomes import class_name
from calibmon.offline.choice import ColumnChoice
from calibmon.offline.levels import constant_level
from calibmon.stats.derived import COVERAGES, LEVELS, bounding_levels

if TYPE_CHECKING:
    from calibmon.config.monitors import Ensemble
    from calibmon.offline.cases import Cases


@dataclass(frozen=True)
class Forecast:
    """One forecast in each row. A level or a threshold is a number or a `{column}`."""

    column: str  # of an ensemble the pattern of its members, of an interval the lower bound
    kind: Kind
    level: str | None = None
    threshold: str | None = None
    upper: str | None = None
    unasked: bool = False  # an ensemble's interval that is shown by default

    @property
    def category(self) -> str | None:
        """The class whose chance it is, or the `{column}` that names that class."""
        is_class = self.threshold and self.threshold.startswith("==")
        return class_name(self.threshold[2:]) if self.threshold and is_class else None

    @property
    def name(self) -> str:
        return f"{self.column} to {self.upper}" if self.upper else self.column


def named_forecasts(cases: "Cases", configured: "Ensemble | None" = None) -> list[Forecast]:
    choice, quantiles = cases.choice, cases.quantiles
    if choice.form == "classes":
        named = cases.classes.items()
        return [Forecast(column, "probability", threshold=f"=={name}") for name, column in named]
    if choice.form == "columns":
        return _columns(choice)
    if choice.form == "interval":
        return [_interval(choice)]
    coverages = choice.coverages or list(
        map(repr, configured.coverages if configured else COVERAGES)
    )
    if choice.form == "quantiles":
        found = _of_quantiles(choice, quantiles, coverages)
    else:
        found = _derived(choice, coverages, configured)
    chosen = [
        f
        for f in dict.fromkeys(found)
        if choice.kind in (None, choice.form, f.kind) or (f.kind == "interval" and choice.coverages)
    ]
    if not chosen:
        raise ValueError(f"these forecasts give no {choice.kind}")
    return chosen


def _columns(choice: ColumnChoice) -> list[Forecast]:
    """Gives each column its level or threshold: one for all, or one each in the same order."""
    kind, columns = next(kind for kind in KINDS if kind == choice.kind), choice.forecast
    if kind == "quantile" and not choice.levels:
        raise ValueError("--kind quantile needs --level, such as --level 0.9, or --quantiles 'q*'")
    _check_options_fit(choice, kind)
    if choice.coverages:
        raise ValueError("--coverage is for intervals, ensembles, --sd and --quantiles")
    each: list[Sequence[str | None]] = []
    for flag, values in (("--level", choice.levels), ("--threshold", choice.thresholds)):
        if len(values) not in (0, 1, len(columns)):
            raise ValueError(f"give {flag} once, or once for each --forecast")
        each.append(values if len(values) > 1 else [values[0] if values else None] * len(columns))
    named = zip(columns, *each, strict=True)
    return list(
        dict.fromkeys(Forecast(column, kind, level, event) for column, level, event in named)
    )


def _interval(choice: ColumnChoice) -> Forecast:
    if choice.kind not in (None, "interval") or choice.thresholds:
        raise ValueError("--lower and --upper are for --kind interval, which has no --threshold")
    if len(levels := [*choice.levels, *choice.coverages]) != 1:
        raise ValueError("an interval needs one --level, the share that it is to hold, such as 0.8")
    return Forecast(choice.lower or "", "interval", levels[0], upper=choice.upper)


def _derived(
    choice: ColumnChoice, coverages: Sequence[str], configured: "Ensemble | None"
) -> list[Forecast]:
    """What the service derives from an ensemble or a normal distribution."""
    column, kind = choice.members or choice.forecast[0], choice.kind
    if kind not in (None, choice.form):
        _check_options_fit(choice, kind)
    levels = choice.levels or list(map(repr, configured.levels if configured else LEVELS))
    events = choice.thresholds or list(map(str, configured.thresholds if configured else ()))
    if kind == "probability" and not events:
        raise ValueError("a probability that is derived from a distribution needs --threshold")
    if kind == "quantile":
        levels = levels or list(map(repr, LEVELS))
    if kind == "interval":
        coverages = coverages or list(map(repr, COVERAGES))
    unasked = choice.form == "ensemble" and kind != "interval" and not choice.coverages
    return [
        *(Forecast(column, "probability", threshold=each) for each in events),
        Forecast(column, "mean"),
        *(Forecast(column, "quantile", each) for each in levels),
        *(Forecast(column, "interval", each, unasked=unasked) for each in coverages),
    ]


def _of_quantiles(
    choice: ColumnChoice, columns: dict[float, str], coverages: Sequence[str]
) -> list[Forecast]:
    """Each level, or those of --level; and the intervals whose two levels are there."""
    if choice.thresholds:
        raise ValueError("--threshold is for probabilities, not for quantiles")
    known = f"the levels are {', '.join(map(repr, columns))}"
    levels = [constant_level(text, "--level") for text in choice.levels]
    if absent := [level for level in levels if level not in columns]:
        raise ValueError(f"there is no quantile for --level {absent[0]}; {known}")
    found = [Forecast(columns[level], "quantile", repr(level)) for level in levels or columns]
    for text in coverages:
        coverage = constant_level(text, "--coverage")
        if ends := bounding_levels(list(columns), coverage):
            found.append(Forecast(columns[ends[0]], "interval", text, upper=columns[ends[1]]))
        elif choice.coverages:
            needed = f"{(1 - coverage) / 2:.9g} and {(1 + coverage) / 2:.9g}"
            raise ValueError(f"--coverage {text} needs the levels {needed}; {known}")
    return found


def _check_options_fit(choice: ColumnChoice, kind: str | None) -> None:
    if choice.levels and kind != "quantile":
        mend = "; a derived interval takes --coverage" * (kind == "interval")
        raise ValueError(f"--level is for quantiles, not for --kind {kind}{mend}")
    if choice.thresholds and kind != "probability":
        raise ValueError(f"--threshold is for probabilities, not for --kind {kind}")
