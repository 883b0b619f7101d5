"""How to read a topic whose records name their fields differently, or lack some."""

import re
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import Field, field_validator, model_validator

from calibmon.config.base import Section
from calibmon.config.limits import LONGEST_LABEL
from calibmon.config.monitors import Chance
from calibmon.model.records import parse_threshold
from calibmon.model.times import parse_duration
from calibmon.support.text import show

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
    "lower",
    "upper",
    "sd",
    "quantiles",
    "probabilities",
    "lead_time",
    "issue_time",
]
FIELDS: tuple[FieldName, ...] = get_args(FieldName)
VERIFICATION_FIELDS: tuple[FieldName, ...] = ("series", "valid_time", "id", "value")
LIST_FIELDS: tuple[FieldName, ...] = ("members", "quantiles", "probabilities")  # of many numbers
# The kinds that are tested, and those from which those are derived.
SentKind: TypeAlias = Literal[
    "probability", "mean", "quantile", "interval", "ensemble", "normal", "categorical"
]
SENT_KINDS: tuple[SentKind, ...] = get_args(SentKind)
Label = Annotated[str, Field(min_length=1, max_length=LONGEST_LABEL, coerce_numbers_to_str=True)]


def names_a_class(threshold: Any) -> bool:
    """As "==login" does."""
    return isinstance(threshold, str) and threshold.startswith("==") and bool(threshold[2:].strip())


class Constants(Section):
    series: Label | None = None
    model: Label | None = None
    kind: SentKind | None = None
    level: Chance | None = None
    threshold: float | str | None = None
    lead_time: str | None = Field(None, coerce_numbers_to_str=True)

    @field_validator("threshold", mode="before")
    @classmethod
    def _is_an_event(cls, threshold: Any) -> Any:
        if not isinstance(threshold, str | int | float) or names_a_class(threshold):
            return threshold
        number, event = parse_threshold(threshold)
        return number if event == ">" else threshold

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
            if re.fullmatch(r"\$[.\[].+|.*\{.+\}.*", name):
                raise ValueError(
                    f"rename takes the name of a top-level field, and {show(name)} is a path or "
                    "a template; kafka.inputs reads those"
                )
        return self

    def warnings(self) -> list[str]:
        """What is legal, but more likely meant for kafka.inputs."""
        return [
            f"constants.{field} is the very text {show(text)}; braces name a field only in "
            "kafka.inputs"
            for field, text in self.constants
            if isinstance(text, str) and re.search(r"\{.+\}", text)
        ] + [
            f"rename.{field} reads a top-level field with a dot in its name, {show(name)}; "
            "for a nested field use kafka.inputs"
            for field, name in self.rename.items()
            if name and "." in name
        ]

    def names(self) -> dict[FieldName, str | None]:
        """Each field's name in the topic; None if it is not read."""
        # With `value: level`, the topic's `level` is no longer a quantile level.
        taken = set(self.rename.values())
        return {f: self.rename.get(f, None if f in taken else f) for f in FIELDS}
