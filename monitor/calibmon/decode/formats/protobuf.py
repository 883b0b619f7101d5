"""Protobuf of one type, bare or as a registry's serialiser frames it."""

import time
from collections.abc import Callable
from typing import Any

from google.protobuf import message_factory
from google.protobuf.message import DecodeError

from calibmon.config.schema_registry import SchemaRegistry
from calibmon.decode import bounds
from calibmon.decode.formats import bounded, registry, schema_ids
from calibmon.decode.formats.documents import (
    Failure,
    ParsedDocuments,
    Seconds,
    Selection,
    decimal,
)
from calibmon.decode.formats.protobuf_types import Place, place_of, read_place, types_of
from calibmon.decode.messages import Headers, Messages
from calibmon.decode.reasons import RefusedError
from calibmon.support.text import show

# The library builds all of a message before anything can be counted, and two bytes can ask for
# an object of hundreds.
LARGEST_MESSAGE = 2 * 2**20

_WELL_KNOWN: dict[str, Callable[[Any], Any]] = {
    "google.protobuf.Timestamp": lambda span: Seconds(span.seconds + span.nanos / 1e9),
    "google.protobuf.Duration": lambda span: Seconds(span.seconds + span.nanos / 1e9),
    "google.type.Date": lambda date: f"{date.year:04}-{date.month:02}-{date.day:02}",
    "google.type.Decimal": lambda number: number.value,
    "confluent.type.Decimal": lambda number: decimal(number.value, number.scale),
}
_Convert = Callable[[Any], Any]


class Protobuf:
    def __init__(
        self,
        descriptor: Any,
        selection: Selection,
        largest: int,
        settings: SchemaRegistry | None = None,
    ) -> None:
        """With a registry's `settings`, a framed message's type is checked by its name."""
        self._name, self._place = descriptor.full_name, place_of(descriptor)
        self._registry = registry.shared(settings) if settings else None
        self._parse = message_factory.GetMessageClass(descriptor).FromString
        self._largest, self._containers, self._values = largest, 0, 0
        self._whole: dict[str, _Convert] = {}
        self._convert = self._fields(descriptor, selection)

    def read(self, messages: Messages) -> ParsedDocuments:
        results, failures = list[Any](), []
        self._containers = self._values = 0
        for index, payload in enumerate(self._payloads(messages)):
            try:
                if isinstance(payload, RefusedError):
                    raise payload
                results.append({} if payload is None else self._one(payload))
            except RefusedError as error:
                results.append([])
                failures.append(Failure(index, None, error.bare()))
        return ParsedDocuments.of(results, failures)

    def _payloads(self, messages: Messages) -> list[bytes | RefusedError | None]:
        """The messages without their framing, or why they are refused."""
        payloads, began = list[bytes | RefusedError | None](), time.monotonic()
        for value, subject, headers in zip(
            messages.values,
            schema_ids.subjects(messages, "value"),
            messages.headers or [()] * len(messages.values),
            strict=True,
        ):
            try:
                payloads.append(value and self._payload(value, subject, headers, began))
            except RefusedError as error:
                payloads.append(error.bare())
        return payloads

    def _payload(self, data: bytes, subject: str, headers: Headers, began: float) -> bytes:
        if len(bounded(data, self._largest)) > LARGEST_MESSAGE:
            raise RefusedError(
                "too_large",
                f"a Protobuf message has at most {LARGEST_MESSAGE} bytes; send it in parts",
            )
        # No field has the number 0, so a bare message never starts as a schema's id does.
        in_header = schema_ids.from_header(headers, "value") if headers else None
        framing = in_header or data
        if not (start := schema_ids.length(framing)):
            return data
        place, end = read_place(framing, start)
        self._check_type(framing[:start], place, subject, began)
        return data if in_header else data[end:]

    def _check_type(self, label: bytes, place: Place, subject: str, began: float) -> None:
        if self._registry:
            name = self._registry.schema(label, subject, types_of, began).get(place)
            if name != self._name:
                found = show(name) if name else "no Protobuf type"
                problem = f"its schema in the registry makes it {found}, not {self._name}"
                raise RefusedError("unknown_schema", problem)
        elif place != self._place:
            raise RefusedError(
                "unknown_schema",
                f"its indices name another type than {self._name}; set message, and compile "
                "descriptor_set from the producer's own file",
            )

    def _one(self, data: bytes) -> Any:
        try:
            return self._convert(self._parse(data))
        except (DecodeError, UnicodeError, RecursionError):
            what = "looks like JSON, not" if data.startswith(b'{"') else "is not a Protobuf"
            raise RefusedError("unreadable", f"this {what} {self._name}") from None

    def _fields(self, descriptor: Any, selection: Selection) -> _Convert:
        """From a message to a dict. A field that is not set is left out, if that can be told."""
        fields: list[tuple[str, bool, _Convert | None]] = []

        def convert(message: Any) -> dict[str, Any]:
            self._count(fields)
            found = {}
            for name, is_optional, inner in fields:
                if not is_optional or message.HasField(name):
                    found[name] = inner(getattr(message, name)) if inner else getattr(message, name)
            return found

        if selection is None:  # a type may hold itself
            if descriptor.full_name in self._whole:
                return self._whole[descriptor.full_name]
            self._whole[descriptor.full_name] = convert
        for field in descriptor.fields:
            if selection is None or field.name in selection:
                inner = self._field(field, (selection or {}).get(field.name))
                fields.append((field.name, field.has_presence, inner))
        return convert

    def _field(self, field: Any, selection: Selection) -> _Convert | None:
        kind = field.message_type
        if kind and kind.GetOptions().map_entry:
            entry = self._single(kind.fields_by_name["value"], None) or _same
            return lambda entries: {str(key): entry(entries[key]) for key in self._count(entries)}
        item = self._single(field, selection)
        if (
            field.is_repeated
            if hasattr(field, "is_repeated")
            else field.label == field.LABEL_REPEATED
        ):
            return lambda items: list(map(item, self._count(items)) if item else self._count(items))
        return item

    def _single(self, field: Any, selection: Selection) -> _Convert | None:
        if field.enum_type:
            names = {value.number: value.name for value in field.enum_type.values}
            return lambda number: names.get(number, number)
        if not (kind := field.message_type):
            return None
        if kind.file.name == "google/protobuf/wrappers.proto":
            return lambda wrapper: wrapper.value
        if kind.file.name == "google/protobuf/struct.proto":
            return self._dynamic
        if kind.name == "VariableScaleDecimal":  # Debezium's, which Connect nests in the row's type
            return _WELL_KNOWN["confluent.type.Decimal"]
        return _WELL_KNOWN.get(kind.full_name) or self._fields(kind, selection)

    def _dynamic(self, value: Any) -> Any:
        """A Struct, ListValue or Value."""
        match value.DESCRIPTOR.name, value.DESCRIPTOR.name == "Value" and value.WhichOneof("kind"):
            case "Struct", _:
                return {key: self._dynamic(value.fields[key]) for key in self._count(value.fields)}
            case "ListValue", _:
                return list(map(self._dynamic, self._count(value.values)))
            case _, None | "null_value":
                return None
            case _, "struct_value" | "list_value" as kind:
                return self._dynamic(getattr(value, kind))
            case _, kind:
                return getattr(value, kind)

    def _count(self, container: Any) -> Any:
        self._containers += 1
        self._values += len(container)
        if self._containers > bounds.MOST_CONTAINERS or self._values > bounds.MOST_VALUES:
            bounds.check_containers(self._containers)
            bounds.check_values(self._values)
        return container


def _same(value: Any) -> Any:
    return value
