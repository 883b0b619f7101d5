"""How to find forecasts or verifications in topics as they are."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from calibmon.config import schema_files
from calibmon.config.base import Section
from calibmon.config.field_sources import FieldSource, parse_fields
from calibmon.config.mapping import FieldName
from calibmon.config.schema_registry import SchemaRegistry
from calibmon.config.templates import Reference, Steps, parse_reference
from calibmon.model.records import Side
from calibmon.support import extras
from calibmon.support.text import show

# The values that each field may have. None stands for null, and for a field that is left out.
Conditions = dict[Reference, list[str | None]]

_FORMAT_OF = {
    "schema_file": "avro",
    "framed": "avro",
    "descriptor_set": "protobuf",
    "message": "protobuf",
}


class Input(Section):
    side: Side
    """What its records are."""
    topics: tuple[str, ...] = ()
    """The topics to read."""
    topic_pattern: str | None = Field(None, min_length=1)
    """In place of `topics`, a regular expression for their whole names."""
    format: Literal["json", "avro", "protobuf"] = "json"
    """How the messages are written."""
    schema_file: Path | None = None
    """The Avro schema of all messages, in place of a registry."""
    framed: bool = False
    """Whether messages for `schema_file` start with a registry's five bytes."""
    descriptor_set: Path | None = None
    """The compiled Protobuf definitions."""
    message: str | None = None
    """The full name of the Protobuf type."""
    where: dict[str, Any] = Field(default_factory=dict)
    """The values that fields must have. Other messages are skipped."""
    each: tuple[str, ...] = ()
    """A list, or several parallel ones, with an item for each record."""
    withdraw_if: dict[str, Any] = Field(default_factory=dict)
    """The values of fields that mark a deleted record."""
    fields: dict[str, Any] | None = None
    """Where each field comes from. Without this, each is read under its own name."""

    @field_validator("topic_pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"this is no regular expression, such as wx\\..*: {error}") from None
        if pattern and re.fullmatch(r"[\w.-]*[\w-]\*", pattern):
            raise ValueError(f"this is a regular expression, so write {pattern[:-1]}.*")
        return pattern

    @field_validator("where", "withdraw_if")
    @classmethod
    def _are_conditions(cls, given: dict[str, Any]) -> dict[str, Any]:
        parse_conditions(given)
        return given

    @field_validator("topics", "each", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @field_validator("each")
    @classmethod
    def _are_lists(cls, each: tuple[str, ...]) -> tuple[str, ...]:
        if any(_reference(path).part != "value" for path in each):
            raise ValueError("only the message's value can hold a list of records")
        return each

    @field_validator("fields")
    @classmethod
    def _are_sources(cls, given: dict[str, Any] | None, info: ValidationInfo) -> Any:
        if "side" in info.data:
            parse_fields(given, info.data["side"])
        return given

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if bool(self.topics) == bool(self.topic_pattern):
            raise ValueError("give either topics or topic_pattern")
        for key, needed in _FORMAT_OF.items():
            if getattr(self, key) and self.format != needed:
                raise ValueError(f"{key} needs `format: {needed}`")
        if self.framed and not self.schema_file:
            raise ValueError("framed needs schema_file")
        if self.format == "avro":
            extras.load("fastavro")
            if self.schema_file:
                schema = schema_files.avro_schema(self.schema_file)
                self._check_paths(partial(schema_files.avro_has, schema))
        elif self.format == "protobuf":
            if not self.descriptor_set:
                raise ValueError("Protobuf needs descriptor_set, and the type's name as message")
            descriptor = schema_files.protobuf_type(self.descriptor_set, self.message)
            self._check_paths(partial(schema_files.protobuf_has, descriptor))
        return self

    def _check_paths(self, has: Callable[[Steps], bool]) -> None:
        own = {r for source in self.sources().values() for r in source.references()}
        optional = own - {Reference("value", ("series",))} if self.fields is None else set()
        for reference in sorted(self.references() - optional):
            if reference.part == "value" and not any(map(has, self.paths(reference))):
                raise ValueError(f"the schema has no field {show(str(reference))}")

    def reads(self, topic: str) -> bool:
        return topic in self.topics or bool(re.fullmatch(self.topic_pattern or "", topic))

    def sources(self) -> dict[FieldName, FieldSource]:
        return parse_fields(self.fields, self.side)

    def lists(self) -> list[Reference]:
        return list(map(_reference, self.each))

    def references(self) -> set[Reference]:
        """All that it reads of a message."""
        return self.fields_read().union(self.lists())

    def fields_read(self) -> set[Reference]:
        """The same without the lists of `each`, of whose items it may need only a part."""
        found = {*parse_conditions(self.where), *parse_conditions(self.withdraw_if)}
        return found.union(*(source.references() for source in self.sources().values()))

    def paths(self, reference: Reference) -> list[Steps]:
        """Where in a message's value a field may lie: at the top, or in an item."""
        return [reference.steps, *(each.steps + reference.steps for each in self.lists())]

    def encoding(self) -> tuple[Any, ...]:
        """Equal for inputs that can share the parsing of a message."""
        return self.format, *(getattr(self, key) for key in _FORMAT_OF)


def parse_conditions(given: dict[str, Any]) -> Conditions:
    conditions = {}
    for path, allowed in given.items():
        values = allowed if isinstance(allowed, list) else [allowed]
        if not values or not all(isinstance(v, str | int | float | None) for v in values):
            raise ValueError(
                f"{show(path)}: write a value or a list of values, and a nested field as a.b"
            )
        texts = [str(v).lower() if isinstance(v, bool) else v for v in values]
        conditions[_reference(path)] = [None if v is None else str(v) for v in texts]
    return conditions


def check_inputs(inputs: Sequence[Input], registry: SchemaRegistry | None) -> None:
    """What no input can tell on its own."""
    for place, one in enumerate(inputs):
        if one.format == "avro" and not (one.schema_file or registry):
            raise ValueError(f"inputs[{place}] is Avro: add schema_registry, or its schema_file")
    for (first, one), (second, other) in combinations(enumerate(inputs), 2):
        shared = [*filter(one.reads, other.topics), *filter(other.reads, one.topics)]
        if not (shared or (one.topic_pattern and one.topic_pattern == other.topic_pattern)):
            continue
        both = f"inputs[{first}] and inputs[{second}] share a topic"
        if one.encoding() != other.encoding():
            raise ValueError(f"{both}, so they need the same format and schema")
        values = [each.sources().get("value") for each in (one, other)]
        alike = (one.where, one.each, values[0]) == (other.where, other.each, values[1])
        if one.side != other.side and alike:
            raise ValueError(f"{both} and would verify each forecast by itself; add `where`")


def _reference(path: str) -> Reference:
    """Where only a path can stand, braces around it do no harm."""
    return parse_reference(path[1:-1] if path.startswith("{") and path.endswith("}") else path)
