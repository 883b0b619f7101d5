"""Which columns of a table hold what, as the command line says it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from calibmon.support.text import show
from calibmon.tables.names import fields

AnyKind: TypeAlias = Literal["probability", "mean", "quantile", "interval", "ensemble", "normal"]
# How a row gives its forecasts: each in a column, or as a whole distribution.
Form: TypeAlias = Literal["columns", "interval", "ensemble", "normal", "quantiles", "classes"]


@dataclass(frozen=True)
class ColumnChoice:
    """A level, threshold, lead, series, model or id is text that may hold a `{column}`."""

    kind: AnyKind | None = None
    forecast: Sequence[str] = ()
    members: str | None = None  # a pattern of columns
    member: str | None = None  # the column that names the member, where each has a row
    quantiles: str | None = None  # a pattern of columns
    sd: str | None = None
    lower: str | None = None
    upper: str | None = None
    levels: Sequence[str] = ()
    thresholds: Sequence[str] = ()
    coverages: Sequence[str] = ()
    observed: str | None = None
    time: str | None = None
    issue_time: str | None = None
    lead: str | None = None
    by: Sequence[str] = ()
    series: str | None = None
    model: str | None = None
    id: str | None = None
    revisions: bool = False  # a later row for a case replaces an earlier one
    level_rows: str | None = None  # the column of the levels, where each of a set has a row
    classes: str | None = None  # the columns of the classes' chances
    joins_later: bool = False  # a monitor's `join` pairs the forecasts with their verifications

    @property
    def of_classes(self) -> bool:
        """Whether the verifications name classes, and are no numbers."""
        return bool(self.classes) or any(each.startswith("==") for each in self.thresholds)

    @property
    def form(self) -> Form | None:
        """None if no forecast is named."""
        given: dict[Form, object] = {
            "classes": self.classes,
            "ensemble": self.members,
            "quantiles": self.quantiles or self.level_rows,
            "interval": self.lower or self.upper,
            "normal": self.sd,
            "columns": self.forecast,
        }
        return next((form for form, named in given.items() if named), None)

    @property
    def values(self) -> list[str]:
        """The columns of the forecasts, apart from those that a pattern names."""
        return [name for name in (*self.forecast, self.sd, self.lower, self.upper) if name]

    @property
    def case_columns(self) -> list[str]:
        """Those that tell cases apart, besides the valid time."""
        texts = (self.lead, self.series, self.model, self.id)
        inside = [name for text in texts for name in fields(text or "")]
        return [*self.by, *inside, *filter(None, [self.issue_time])]

    @property
    def stream_columns(self) -> list[str]:
        texts = (*self.levels, *self.thresholds, *self.coverages)
        return [name for text in texts for name in fields(text)]

    def check(self) -> None:
        """Refuses options that do not go together."""
        flags = {
            "--forecast": self.forecast,
            "--members": self.members,
            "--quantiles": self.quantiles,
            "--lower": self.lower or self.upper,
            "--classes": self.classes,
        }
        if len(given := [flag for flag, named in flags.items() if named]) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")
        of_streams = self.levels or self.thresholds or self.coverages
        if self.classes and (self.kind not in (None, "probability") or of_streams):
            raise ValueError("--classes takes no other --kind, --level, --threshold or --coverage")
        is_mixed = not all(each.startswith("==") for each in self.thresholds)
        if self.of_classes and self.thresholds and (is_mixed or self.form != "columns"):
            raise ValueError("a --threshold with == is for --forecast, and mixes with no other")
        if "" in self.forecast:
            raise ValueError("--forecast needs the name of a column")
        if any(each.strip() == "==" for each in self.thresholds):
            raise ValueError("--threshold == needs a class, as in '==login' or '=={predicted}'")
        if self.kind == "ensemble" and not self.members:
            raise ValueError("--kind ensemble needs its columns, such as --members 'm*'")
        if (self.sd or self.kind == "normal") and not (self.sd and len(self.forecast) == 1):
            raise ValueError("a normal distribution needs its mean in one --forecast, and --sd")
        if self.form == "interval" and not (self.lower and self.upper):
            raise ValueError("an interval needs both --lower and --upper")
        if self.kind == "interval" and self.form == "columns":
            raise ValueError("give an interval's columns as --lower and --upper")
        if self.member and not self.members:
            raise ValueError("--member-by needs the column of the values, as in --members fc")
        if self.time and self.issue_time and self.lead:
            raise ValueError("give --time, or two of --time, --issue-time and --lead")
        if self.issue_time and not (self.time or self.lead):
            raise ValueError("--issue-time needs --time or --lead")
        if self.form == "columns" and self.kind is None:
            raise ValueError("--forecast needs --kind probability, mean or quantile")
        if self.lower and self.lower == self.upper:
            raise ValueError(f"--lower and --upper are both {show(self.lower)}")
