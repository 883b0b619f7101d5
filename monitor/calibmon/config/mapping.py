"""How to read a topic whose records name their fields differently, or lack some."""

from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import Field, field_validator, model_validator

from calibmon.config.base import Section
from calibmon.config.limits import LONGEST_LABEL
from calibmon.config.monitors import Chance, Value
from calibmon.times import parse_duration

FieldName: TypeAlias = Literal[
    "series",
    "valid_time",
    "id",
    "value",
    "kind",
    "model",
    "level",
    "threshold",
    "members",
    "lead_time",
    "issue_time",
]
FIELDS: tuple[FieldName, ...] = get_args(FieldName)
Label = Annotated[str, Field(min_length=1, max_length=LONGEST_LABEL, coerce_numbers_to_str=True)]


class Constants(Section):
    series: Label | None = None
    model: Label | None = None
    kind: Literal["probability", "mean", "quantile", "ensemble"] | None = None
    level: Chance | None = None
    threshold: Value | None = None
    lead_time: str | None = Field(None, coerce_numbers_to_str=True)

    @field_validator("lead_time")
    @classmethod
    def _is_a_duration(cls, lead_time: str | None) -> str | None:
        if lead_time is not None:
            parse_duration(lead_time)
        return lead_time


class FieldMapping(Section):
    rename: dict[FieldName, Label | None] = Field(default_factory=dict)
    """For each of calibmon's fields its name in the topic, or null to leave it unread."""
    constants: Constants = Constants()
    """Values for the records that lack them."""

    @model_validator(mode="after")
    def _usable_names(self) -> Self:
        names = [name for name in self.rename.values() if name is not None]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"rename reads {name!r} twice; a field can fill only one")
            if any(c in '"\\' or c < " " for c in name):
                raise ValueError("a field name cannot hold a quote, backslash or control character")
        return self

    def names(self) -> dict[FieldName, str | None]:
        """Each field's name in the topic; None if it is not read."""
        # With `value: level`, the topic's `level` is no longer a quantile level.
        taken = set(self.rename.values())
        return {f: self.rename.get(f, None if f in taken else f) for f in FIELDS}
