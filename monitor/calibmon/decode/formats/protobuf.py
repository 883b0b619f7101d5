"""Protobuf of one type, bare or as a registry's serialiser frames it."""

from collections.abc import Callable, Iterator
from typing import Any

from google.protobuf import message_factory
from google.protobuf.message import DecodeError

from calibmon.decode.formats import bounded, schema_ids
from calibmon.decode.formats.documents import (
    MOST_CONTAINERS,
    Failure,
    ParsedDocuments,
    Seconds,
    Selection,
    too_many_values,
)
from calibmon.decode.messages import Messages
from calibmon.decode.reasons import RefusedError

# The library builds all of a message before anything can be counted, and two bytes can ask for
# an object of hundreds.
LARGEST_MESSAGE = 2 * 2**20

_WELL_KNOWN: dict[str, Callable[[Any], Any]] = {
    "google.protobuf.Timestamp": lambda time: Seconds(time.seconds + time.nanos / 1e9),
    "google.protobuf.Duration": lambda time: Seconds(time.seconds + time.nanos / 1e9),
    "google.type.Date": lambda date: f"{date.year:04}-{date.month:02}-{date.day:02}",
    "google.type.Decimal": lambda decimal: decimal.value,
}
_Convert = Callable[[Any], Any]


class Protobuf:
    def __init__(self, descriptor: Any, selection: Selection, largest: int) -> None:
        self._name, self._indices = descriptor.full_name, _indices(descriptor)
        self._parse = message_factory.GetMessageClass(descriptor).FromString
        self._largest, self._containers = largest, 0
        self._whole: dict[str, _Convert] = {}
        self._convert = self._fields(descriptor, selection)

    def read(self, messages: Messages) -> ParsedDocuments:
        results, failures = list[Any](), []
        for index, value in enumerate(messages.values):
            try:
                results.append({} if value is None else self._one(value))
            except RefusedError as error:
                results.append([])
                failures.append(Failure(index, None, error.bare()))
        return ParsedDocuments.of(results, failures)

    def _one(self, data: bytes) -> Any:
        if len(bounded(data, self._largest)) > LARGEST_MESSAGE:
            raise RefusedError(
                "too_large",
                f"a Protobuf message has at most {LARGEST_MESSAGE} bytes; send it in parts",
            )
        # No field has the number 0, so a bare message never starts as a schema's id does.
        if start := schema_ids.length(data):
            if not data.startswith(self._indices, start):
                raise RefusedError(
                    "unknown_schema",
                    f"its indices name another type than {self._name}; set message, and compile "
                    "descriptor_set from the producer's own file",
                )
            data = data[start + len(next(i for i in self._indices if data.startswith(i, start))) :]
        self._containers = 0
        try:
            return self._convert(self._parse(data))
        except (DecodeError, UnicodeError, RecursionError):
            what = "looks like JSON, not" if data.startswith(b'{"') else "is not a Protobuf"
            raise RefusedError("unreadable", f"this {what} {self._name}") from None

    def _fields(self, descriptor: Any, selection: Selection) -> _Convert:
        """From a message to a dict. A field that is not set is left out, if that can be told."""
        fields: list[tuple[str, bool, _Convert | None]] = []

        def convert(message: Any) -> dict[str, Any]:
            self._count()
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

    def _count(self, container: Any = None) -> Any:
        self._containers += 1
        if self._containers > MOST_CONTAINERS:
            raise too_many_values()
        return container


def _same(value: Any) -> Any:
    return value


def _indices(descriptor: Any) -> tuple[bytes, ...]:
    """The ways in which a serialiser writes where the type stands in its file."""
    path: list[int] = []
    while descriptor:
        parent = descriptor.containing_type
        siblings = parent.nested_types if parent else descriptor.file.message_types_by_name.values()
        path.insert(0, [each.full_name for each in siblings].index(descriptor.full_name))
        descriptor = parent
    written = bytes(byte for number in (len(path), *path) for byte in _zigzag(number))
    return (written, b"\0") if path == [0] else (written,)


def _zigzag(number: int) -> Iterator[int]:
    number *= 2
    while number > 127:
        yield number & 127 | 128
        number >>= 7
    yield number
