"""JSON of any shape. Fields that no input reads are passed over without being built."""

from typing import Any

import msgspec

from calibmon.decode.formats.documents import (
    MOST_CONTAINERS,
    MOST_VALUES,
    Failure,
    ParsedDocuments,
    Selection,
    selected_type,
    too_many_values,
)
from calibmon.decode.formats.json import framing, syntax
from calibmon.decode.messages import Messages
from calibmon.decode.reasons import RefusedError

_SINGLE: Any = str | int | float | bool | None


class NestedJson:
    def __init__(self, selection: Selection, largest: int) -> None:
        root = dict[str, Any] if selection is None else _object_type(selection)
        self._largest = largest
        # Without the hook a number beyond a float's range would cost its whole record.
        self._message = msgspec.json.Decoder(root | list[root], float_hook=float)  # type: ignore[valid-type]
        self._object = msgspec.json.Decoder(root, float_hook=float)

    def read(self, messages: Messages) -> ParsedDocuments:
        texts = messages.values
        short = min(MOST_CONTAINERS, self._largest)
        if max(map(len, filter(None, texts)), default=0) > short:
            texts = [text if text and len(text) <= short else None for text in texts]
        results, failed = syntax.decode_each(self._message, texts)
        failures: list[Failure] = []
        for index in failed:
            message = messages.values[index]
            try:
                results[index] = (
                    {} if message is None else self._carefully(message, index, failures)
                )
            except RefusedError as error:
                results[index] = []
                failures.append(Failure(index, None, error.bare()))
        return ParsedDocuments.of(results, failures)

    def _carefully(self, message: bytes, index: int, failures: list[Failure]) -> list[Any]:
        containers = message.count(b"{") + message.count(b"[")
        if len(message) <= self._largest and (
            containers > MOST_CONTAINERS or message.count(b",") > MOST_VALUES
        ):
            raise too_many_values()
        texts = framing.split(message, self._largest)
        objects, failed = syntax.decode_each(self._object, texts)
        for record in failed:
            try:
                objects[record] = syntax.read_object(self._object, texts[record])
            except RefusedError as error:
                failures.append(Failure(index, record, error.bare()))
        return [each for each in objects if each is not None]


def _object_type(selection: dict[str, Selection]) -> Any:
    return selected_type({name: _field_type(inner) for name, inner in selection.items()})


def _field_type(selection: Selection) -> Any:
    if selection is None:
        return Any
    inner = _object_type(selection) | _SINGLE
    return inner | list[inner | list[Any]]  # type: ignore[valid-type]
