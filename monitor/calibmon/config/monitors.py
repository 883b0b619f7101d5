"""How the streams of a series are tested."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from calibmon.config.base import Section
from calibmon.records import LARGEST_VALUE, LARGEST_WINDOW

Chance = Annotated[float, Field(gt=0, lt=1)]
Value = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]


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


class Ensemble(Section):
    thresholds: tuple[Value, ...] = ()
    """A probability stream is derived for each of these."""
    levels: tuple[Chance, ...] = (0.5,)
    """A quantile stream is derived for each of these."""


class Climate(Section):
    c1: Value
    c2: Value
    c3: Value


class MonitorSettings(Section):
    series: str = Field("*", min_length=1)
    """A shell-style pattern; the first monitor that matches a series applies."""
    windows: tuple[Annotated[int, Field(ge=2, le=LARGEST_WINDOW)], ...] = Field(
        (90, 730), min_length=1, max_length=8
    )
    """The sizes of each stream's windows, in pairs."""
    min_pairs: int = Field(50, ge=1)
    """A window is tested from this many pairs on, or once it is full if it is smaller."""
    max_pending: int | None = Field(None, ge=1)
    """Overrides the top-level `max_pending` for these series."""
    missing_values: tuple[float, ...] = ()
    """Codes that mean a missing value, such as -999."""
    alerts: Alerts = Alerts()
    ensemble: Ensemble = Ensemble()
    climate: Climate | None = None
    """The normal c1 + c2·cos ωt + c3·sin ωt, taken from forecasts and verifications."""

    @field_validator("windows")
    @classmethod
    def _rising(cls, windows: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(windows)))
