"""Finds each message's schema, and reads the messages of each schema together."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Protocol
from uuid import UUID

from calibmon.config.limits import MOST_RECORDS
from calibmon.config.schema_registry import SchemaRegistry
from calibmon.decode.formats import bounded, schema_ids
from calibmon.decode.formats.avro import columnar, registry
from calibmon.decode.formats.avro.schema import Schema
from calibmon.decode.formats.documents import (
    Failure,
    ParsedDocuments,
    Selection,
    are_objects,
    too_many_records,
)
from calibmon.decode.messages import Messages
from calibmon.decode.reasons import RefusedError

# What names a message's schema, and how many of its first bytes that takes.
Label = tuple[bytes, int]


class Schemas(Protocol):
    def labels(self, messages: Messages) -> list[Label]: ...

    def schema(self, label: bytes, deadline: float) -> Schema: ...

    def explain(self, message: bytes) -> str:
        """What to add to the error of one that cannot be read."""


class FromFile:
    def __init__(self, schema: Any, framed: bool) -> None:
        self._schema, self._skip = Schema(schema), schema_ids.ID_BYTES * framed

    def labels(self, messages: Messages) -> list[Label]:
        if not self._skip:
            return [(b"\0", 0)] * len(messages.values)
        return [((value or b"")[:1], self._skip) for value in messages.values]

    def schema(self, label: bytes, deadline: float) -> Schema:
        if label != b"\0":
            raise RefusedError("unreadable", "framed is set, but this starts with no schema id")
        return self._schema

    def explain(self, message: bytes) -> str:
        is_framed = message.startswith(b"\0\0") and not self._skip
        return "; if it starts with a schema id, use schema_registry or framed: true" * is_framed


class FromRegistry:
    def __init__(self, settings: SchemaRegistry, part: str) -> None:
        self._registry, self._part = registry.shared(settings), part

    def labels(self, messages: Messages) -> list[Label]:
        size = schema_ids.ID_BYTES
        labels = [(value[:size] if value else b"", size) for value in messages.values]
        if messages.headers and any(messages.headers):
            for index, headers in enumerate(messages.headers):
                if headers and (prefix := schema_ids.from_header(headers, self._part)):
                    labels[index] = prefix, 0
        return labels

    def schema(self, label: bytes, deadline: float) -> Schema:
        if schema_ids.length(label) == len(label) == schema_ids.ID_BYTES:
            return self._registry.schema(f"ids/{int.from_bytes(label)}", deadline)
        if schema_ids.length(label) == len(label) == schema_ids.GUID_BYTES:
            return self._registry.schema(f"guids/{UUID(bytes=label[1:])}", deadline)
        raise RefusedError(
            "unreadable",
            "this looks like JSON, not Avro"
            if label.startswith((b"{", b"["))
            else "this has no schema id; Avro written without a registry needs schema_file",
        )

    def explain(self, message: bytes) -> str:
        return ""


class Avro:
    def __init__(self, schemas: Schemas, selection: Selection, largest: int) -> None:
        self._schemas, self._selection, self._largest = schemas, selection, largest

    def read(self, messages: Messages) -> ParsedDocuments:
        values = messages.values
        results: list[Any] = [[]] * len(values)
        failures: list[Failure] = []
        deadline = time.monotonic() + registry.TIMEOUT
        for (label, skip), places in self._groups(messages, results, failures):
            try:
                schema = self._schemas.schema(label, deadline)
            except RefusedError as error:
                failures += [Failure(place, None, error.bare()) for place in places]
                continue
            group: list[Any] = list(map(values.__getitem__, places))
            found: list[Any] = [None] * len(group)
            left: Iterable[int] = range(len(group))
            if columnar.pays(schema, len(group)):
                found, left = columnar.read(schema, group, skip, self._selection)
                if not are_objects(found):
                    left = {*left, *(i for i, one in enumerate(found) if not are_objects([one]))}
            for index in left:
                try:
                    found[index] = _objects(schema.read(group[index][skip:]))
                except RefusedError as error:
                    message = error.message + self._schemas.explain(group[index])
                    failures.append(
                        Failure(places[index], None, RefusedError(error.reason, message))
                    )
                    found[index] = []
            if len(found) == len(results):
                return ParsedDocuments.of(found, failures)
            for place, result in zip(places, found, strict=True):
                results[place] = result
        return ParsedDocuments.of(results, failures)

    def _groups(
        self, messages: Messages, results: list[Any], failures: list[Failure]
    ) -> Iterable[tuple[Label, Sequence[int]]]:
        """The places of the messages with each label. Settles tombstones and those too large."""
        values, labels = messages.values, self._schemas.labels(messages)
        is_alike = labels and labels.count(labels[0]) == len(labels) and None not in values
        if is_alike and max(map(len, filter(None, values)), default=0) <= self._largest:
            return [(labels[0], range(len(values)))]
        groups = defaultdict(list)
        for place, (value, label) in enumerate(zip(values, labels, strict=True)):
            if value is None:
                results[place] = {}
                continue
            try:
                bounded(value, self._largest)
                groups[label].append(place)
            except RefusedError as error:
                failures.append(Failure(place, None, error.bare()))
        return groups.items()


def _objects(value: Any) -> Any:
    if type(value) is list and len(value) > MOST_RECORDS:
        raise too_many_records()
    if not are_objects(value if type(value) is list else [value]):
        raise RefusedError("not_an_object", "send an Avro record, or an array of them")
    return value
