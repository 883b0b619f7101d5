"""The settings that say how a series' verifications come: `join`, `maturity` and `outcomes`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from calibmon.config.base import Section
from calibmon.config.values import Duration, SignedDuration, Step, Value
from calibmon.model.times import DAY
from calibmon.model.zones import parse_zone


class Join(Section):
    step: Step | None = None
    """Forecasts are valid at multiples of this, counted from 1970-01-01 UTC."""
    tolerance: Duration | None = None
    """How far a verification may be off its step, or a reading off its `every`."""
    aggregate: Literal["sum", "mean", "min", "max", "increase"] | None = None
    """The readings of a step make its verification in this way."""
    every: Step | None = None
    """The readings' spacing. A step that lacks one of them is not verified."""
    label: Literal["start", "end"] = "start"
    """Which end of its step a forecast's valid time names."""
    zone: str | None = None
    """Steps of whole days run from midnight in this time zone."""
    offset: Duration = 0
    """Steps begin this much later, as for days from 06:00 or weeks from Monday."""
    shift: SignedDuration = 0
    """Added to each verification's time before all else."""

    @field_validator("zone")
    @classmethod
    def _is_a_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            parse_zone(zone)
        return zone

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if mistake := self._mistake_in_sums() if self.aggregate else self._mistake_in_instants():
            raise ValueError(mistake)
        if self.step and 2 * (self.tolerance or 0) > (self.every or self.step):
            whole = "`every`" if self.every else "the step"
            raise ValueError(f"the tolerance can be at most half of {whole}")
        return self

    def _mistake_in_instants(self) -> str | None:
        if self.zone:
            return "zone is for the steps of an aggregate; local times get theirs in their input"
        if self.label == "end":
            return "label is for the steps of an aggregate; to move verifications, use shift"
        if self.every or self.offset:
            return f"{'every' if self.every else 'offset'} needs aggregate, such as sum or mean"
        if self.step and self.tolerance is None:
            return "a step needs a tolerance, or aggregate"
        if not self.step and self.tolerance is not None:
            return "a tolerance needs a step"
        if not (self.step or self.shift):
            return "give a step with a tolerance or aggregate, or a shift"
        return None

    def _mistake_in_sums(self) -> str | None:
        if not self.step:
            return "aggregate needs a step, such as 1h"
        if self.every and self.step % self.every:
            return "the step must be a whole multiple of `every`"
        if self.zone and self.step % DAY:
            return "a zone needs a step of whole days; shorter steps can have an offset"
        if self.offset >= self.step:
            return "the offset must be less than the step"
        if self.tolerance and not self.every and self.aggregate != "increase":
            return "with this aggregate a tolerance needs `every`, the times that readings are near"
        return None


class Maturity(Section):
    after: Duration
    """A case counts once the series' present is this far past its valid time."""
    default: Value | None = None
    """The verification of a case that has none by then, until a real one comes."""


class _Words(dict[str, float]):
    def __hash__(self) -> int:  # type: ignore[override]  # monitors are the keys of caches
        return hash(frozenset(self.items()))


def _as_words(given: Any) -> Any:
    """Some readers of YAML turn the keys yes, no and 1 into other things than text."""
    if not isinstance(given, dict):
        return given
    return {
        (str(word).lower() if isinstance(word, bool) else str(word).strip()): number
        for word, number in given.items()
    }


Outcomes = Annotated[dict[str, Value], BeforeValidator(_as_words), AfterValidator(_Words)]
