"""Finds each Avro message's schema, and reads the message with it."""

import json
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

from calibmon.config.schema_registry import SchemaRegistry
from calibmon.decode import bounds
from calibmon.decode.formats import bounded, registry, schema_ids
from calibmon.decode.formats.avro.schema import Schema, Unfolded
from calibmon.decode.formats.documents import Failure, ParsedDocuments, are_objects
from calibmon.decode.messages import Messages
from calibmon.decode.reasons import RefusedError
from calibmon.support.text import show

# The bytes that name a message's schema, how many of its first bytes they take, and its subject.
Label = tuple[bytes, int, str]


class Schemas(Protocol):
    def labels(self, messages: Messages) -> Sequence[Label]: ...

    def schema(self, label: Label, began: float) -> Schema:
        """`began` is when the first of this batch was asked for."""

    def explain(self, message: bytes) -> str:
        """What to add to the error of one that cannot be read."""


class FromFile:
    def __init__(self, schema: Any, framed: bool) -> None:
        self._schema, self._framed = Schema(schema), framed

    def labels(self, messages: Messages) -> Sequence[Label]:
        if not self._framed:
            return [(b"", 0, "")] * len(messages.values)
        return [(b"", schema_ids.length(value or b""), "") for value in messages.values]

    def schema(self, label: Label, began: float) -> Schema:
        if self._framed and not label[1]:
            raise RefusedError("unreadable", "framed is set, but this starts with no schema id")
        return self._schema

    def explain(self, message: bytes) -> str:
        is_framed = message.startswith(b"\0\0") and not self._framed
        return "; if it starts with a schema id, use schema_registry or framed: true" * is_framed


class FromRegistry:
    def __init__(self, settings: SchemaRegistry, part: str) -> None:
        self._registry, self._part = registry.shared(settings), part

    def labels(self, messages: Messages) -> Sequence[Label]:
        labels = []
        for value, subject, headers in zip(
            messages.values,
            schema_ids.subjects(messages, self._part),
            messages.headers or [()] * len(messages.values),
            strict=True,
        ):
            if headers and (prefix := schema_ids.from_header(headers, self._part)):
                labels.append((prefix, 0, subject))
            else:
                size = schema_ids.length(value := value or b"")
                labels.append((value[: size or 1], size, subject))
        return labels

    def schema(self, label: Label, began: float) -> Schema:
        prefix, _, subject = label
        if 0 < schema_ids.length(prefix) == len(prefix):
            return self._registry.schema(prefix, subject, _parse, began)
        raise RefusedError(
            "unreadable",
            "this looks like JSON, not Avro"
            if prefix.startswith((b"{", b"["))
            else "this has no schema id; Avro written without a registry needs schema_file",
        )

    def explain(self, message: bytes) -> str:
        return ""


def _parse(found: registry.Registered) -> Schema:
    if found.format != "AVRO":
        problem = f"is {show(found.format)}, not Avro; set format"
        raise RefusedError("unknown_schema", f"{found.name} {problem}")
    try:
        return Schema(json.loads(found.text), list(map(json.loads, found.references)))
    except Exception as error:  # fastavro has no common base for its errors
        problem = f"is not valid Avro: {show(str(error))}"
        raise RefusedError("unknown_schema", f"{found.name} {problem}") from None


class Avro:
    def __init__(self, schemas: Schemas, largest: int, are_keys: bool = False) -> None:
        """A key may be any value. Other messages are records, or arrays of them."""
        self._schemas, self._largest, self._are_keys = schemas, largest, are_keys

    def read(self, messages: Messages) -> ParsedDocuments:
        labels = self._schemas.labels(messages)
        sizes = [len(value or b"") for value in messages.values]
        schemas, unfolded = self._schemas_of(messages, labels), Unfolded()
        # Small messages are read without counting, so check beforehand the most that they can hold.
        most = sum(
            count * schema.most_values(size - label[1])
            for (label, size), count in Counter(zip(labels, sizes, strict=True)).items()
            if isinstance(schema := schemas.get(label), Schema)
        )
        bounds.check_values(most)
        results, failures = list[Any](), []
        for value, label in zip(messages.values, labels, strict=True):
            try:
                results.append({} if value is None else self._one(value, label, schemas, unfolded))
            except RefusedError as error:
                failures.append(Failure(len(results), None, error.bare()))
                results.append([])
        return ParsedDocuments.of(results, failures)

    def _schemas_of(
        self, messages: Messages, labels: Sequence[Label]
    ) -> dict[Label, Schema | RefusedError]:
        """All are fetched before any message is read, so an outage wastes no work."""
        found: dict[Label, Schema | RefusedError] = {}
        began = time.monotonic()
        for value, label in zip(messages.values, labels, strict=True):
            if label not in found and value is not None and len(value) <= self._largest:
                try:
                    found[label] = self._schemas.schema(label, began)
                except RefusedError as error:
                    found[label] = error.bare()
        return found

    def _one(
        self,
        message: bytes,
        label: Label,
        schemas: dict[Label, Schema | RefusedError],
        unfolded: Unfolded,
    ) -> Any:
        bounded(message, self._largest)
        if isinstance(schema := schemas[label], RefusedError):
            raise schema.bare()
        try:
            value = schema.read(message[label[1] :], unfolded)
        except RefusedError as error:
            text = error.message + self._schemas.explain(message)
            raise RefusedError(error.reason, text) from None
        if type(value) is dict or self._are_keys or (type(value) is list and are_objects(value)):
            return value
        raise RefusedError("not_an_object", "send an Avro record, or an array of them")
