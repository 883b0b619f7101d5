"""How the streams of a series are tested."""

from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from calibmon.config.base import Section, switch
from calibmon.config.values import Bounds, Duration, Step, Value
from calibmon.config.verifications import Join, Maturity, Outcomes
from calibmon.model.kinds import Kind
from calibmon.model.records import (
    LARGEST_WINDOW,
    StreamKey,
    parse_threshold,
    threshold_label,
)

S = TypeVar("S", bound=Section)

# Stored state does not depend on these. Each of them acts before a batch is written to the journal,
# or writes journal entries of its own, or only changes what is shown.
_NOT_SHAPING = {
    "missing_values",
    "valid_range",
    "lead_step",
    "allow_nowcasts",
    "ensemble",
    "expire_after",
    "tags",
}


def _threshold(value: Any) -> float | str:
    if not isinstance(value, str | int | float):
        raise ValueError('write a number, or a threshold such as ">=0.2"')
    number, event = parse_threshold(value)
    return number if event == ">" else threshold_label(number, event)


Chance = Annotated[float, Field(gt=0, lt=1)]
# A number for the event ">", and else a text that `parse_threshold` reads.
Threshold = Annotated[float | str, BeforeValidator(_threshold)]
Windows = Annotated[
    tuple[Annotated[int, Field(ge=2, le=LARGEST_WINDOW)], ...],
    Field(min_length=1, max_length=8),
    AfterValidator(lambda windows: tuple(sorted(set(windows)))),
]


class Severity(Section):
    false_alarm_rate: Chance | None = None
    """The chance that a reliable stream alerts while its longest window turns over."""
    p_value: Chance | None = None
    """A plain threshold on the p-value for one look, in place of `false_alarm_rate`."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.false_alarm_rate is None) == (self.p_value is None):
            raise ValueError("give either false_alarm_rate or p_value")
        return self


class Alerts(Section):
    warning: Severity = Severity(false_alarm_rate=0.05)
    critical: Severity = Severity(false_alarm_rate=0.001)
    min_deviation: float = Field(0.0, ge=0)
    """Stay quiet while max|U_n| is below this."""
    hysteresis: float = Field(0.25, ge=0, lt=1)
    """An alert ends once τ is this fraction below its threshold."""


class Incidents(Section):
    false_alarm_rate: Chance = 0.05
    """The chance of an incident in 730 pairs of a stream that has not changed."""


class Ensemble(Section):
    thresholds: tuple[Threshold, ...] = ()
    """A probability stream is derived for each of these."""
    levels: tuple[Chance, ...] = (0.5,)
    """A quantile stream is derived for each of these."""
    coverages: tuple[Chance, ...] = (0.8,)
    """An interval stream is derived for each of these."""


class Climate(Section):
    c1: Value
    c2: Value
    c3: Value


class Override(Section):
    """Other settings for the streams that meet all its conditions.

    Once it is part of a monitor, it has the monitor's values for those that it did not give.
    """

    model: str = Field("*", min_length=1)
    """A shell-style pattern."""
    kind: Kind | None = None
    min_lead: Duration | None = None
    max_lead: Duration | None = None
    """Both bounds are included. A stream without a lead meets neither."""
    windows: Windows | None = None
    alerts: Annotated[Alerts | None, BeforeValidator(switch)] = Alerts()
    incidents: Annotated[Incidents | None, BeforeValidator(switch)] = Incidents()

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        if self.max_lead is not None and (self.min_lead or 0) > self.max_lead:
            raise ValueError("min_lead is above max_lead, so no stream can match")
        return self

    def matches(self, key: StreamKey) -> bool:
        return (
            fnmatchcase(key.model, self.model)
            and self.kind in (None, key.kind)
            and (self.min_lead is None or (key.lead is not None and key.lead >= self.min_lead))
            and (self.max_lead is None or (key.lead is not None and key.lead <= self.max_lead))
        )


class MonitorSettings(Section):
    series: str = Field("*", min_length=1)
    """A shell-style pattern; the first monitor that matches a series applies."""
    windows: Windows = (90, 730)
    """The sizes of each stream's windows, in pairs."""
    min_pairs: int = Field(50, ge=1)
    """A window is tested from this many pairs on, or once it is full if it is smaller."""
    max_pending: int | None = Field(None, ge=1)
    """Overrides the top-level `max_pending` for these series."""
    missing_values: tuple[float, ...] = ()
    """Codes that mean a missing value, such as -999."""
    valid_range: Bounds | None = None
    """The least and the greatest value; one outside is rejected."""
    outliers: Literal["set_aside", "keep"] = "set_aside"
    """Whether a few wild pairs are left out of a mean's test."""
    join: Join | None = None
    """For verifications that are off the forecasts' valid times, or must be aggregated."""
    period: Annotated[Value, Field(gt=0)] | None = None
    """Values lie on a circle of this length, and errors go the short way round."""
    clip: Bounds | None = None
    """Forecasts and verifications are held to this range."""
    maturity: Maturity | None = None
    """For verifications that are provisional at first, or come only if something happens."""
    outcomes: Outcomes = Field({}, validate_default=True)
    """The number that each of these words stands for as a verification."""
    tags: str | None = Field(None, min_length=1)
    """Takes tags from the series' name, as in "{station}/{variable}"."""
    lead_step: Step | None = None
    """A lead from `issue_time` goes to the nearest multiple of this."""
    allow_nowcasts: bool = False
    """Whether to take forecasts that were issued after their valid time."""
    expire_after: Step | None = None
    """A stream that has had no record for this long is removed."""
    alerts: Annotated[Alerts | None, BeforeValidator(switch)] = Alerts()
    """With `false`, windows are tested but never alert."""
    incidents: Annotated[Incidents | None, BeforeValidator(switch)] = Incidents()
    """With `false`, streams have no incident watch."""
    ensemble: Ensemble = Ensemble()
    climate: Climate | None = None
    """The normal c1 + c2·cos ωt + c3·sin ωt, taken from forecasts and verifications."""
    overrides: tuple[Override, ...] = ()
    """For some of the series' streams; the first that matches applies."""

    @field_validator("overrides")
    @classmethod
    def _inherit(cls, given: tuple[Override, ...], info: ValidationInfo) -> tuple[Override, ...]:
        def filled(override: Override) -> Override:
            update: dict[str, Any] = {"windows": override.windows or info.data.get("windows")}
            for name in ("alerts", "incidents"):
                update[name] = info.data.get(name)
                if name in override.model_fields_set:
                    update[name] = _laid_over(update[name], getattr(override, name))
            return override.model_copy(update=update)

        return tuple(map(filled, given))

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.period and (self.clip or self.climate):
            other = "clip" if self.clip else "climate"
            raise ValueError(f"values on a circle can have no {other}; remove it, or period")
        if self.period and self.join and self.join.aggregate not in (None, "mean"):
            raise ValueError("of values on a circle, the only aggregate is mean")
        if self.maturity and (default := self.maturity.default) is not None:
            for name, bounds in ("clip", self.clip), ("valid_range", self.valid_range):
                if bounds and not bounds[0] <= default <= bounds[1]:
                    raise ValueError(f"maturity.default lies outside {name}")
            if default in self.missing_values:
                raise ValueError("maturity.default is one of missing_values; leave it out")
        return self

    def shaping(self) -> dict[str, Any]:
        """The settings that the state depends on, without those at their defaults."""
        plain = self.model_dump(mode="json", exclude=_NOT_SHAPING, exclude_defaults=True)
        if self.overrides:  # whose defaults are the monitor's
            plain["overrides"] = [each.model_dump(mode="json") for each in self.overrides]
        return plain

    def for_stream(self, key: StreamKey) -> "MonitorSettings":
        """The settings in force for one of its streams."""
        override = next((each for each in self.overrides if each.matches(key)), None)
        return _overridden(self, override) if override else self


def _laid_over(base: S | None, given: S | None) -> S | None:
    if base is None or given is None:
        return given
    return base.model_copy(update={name: getattr(given, name) for name in given.model_fields_set})


@lru_cache(1024)
def _overridden(monitor: MonitorSettings, override: Override) -> MonitorSettings:
    update = {name: getattr(override, name) for name in ("windows", "alerts", "incidents")}
    return monitor.model_copy(update=update | {"overrides": ()})
