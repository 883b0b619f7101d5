"""JSON of any shape. Fields that no input reads are passed over without being built."""

from typing import Any

import msgspec

from calibmon.decode import bounds
from calibmon.decode.formats.documents import (
    Failure,
    ParsedDocuments,
    Selection,
    selected_type,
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
        if max(map(len, filter(None, texts)), default=0) > self._largest:
            texts = [text if text and len(text) <= self._largest else None for text in texts]
        _check_size(b"".join(filter(None, texts)))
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
        texts = framing.split(message, self._largest)
        bounds.check_records(len(failures) + len(texts))
        objects, failed = syntax.decode_each(self._object, texts)
        for record in failed:
            try:
                objects[record] = syntax.read_object(self._object, texts[record])
            except RefusedError as error:
                failures.append(Failure(index, record, error.bare()))
        return [each for each in objects if each is not None]


def _check_size(text: bytes) -> None:
    if len(text) > bounds.MOST_CONTAINERS:
        bounds.check_containers(text.count(b"{") + text.count(b"["))
        bounds.check_values(text.count(b","))


def _object_type(selection: dict[str, Selection]) -> Any:
    return selected_type({name: _field_type(inner) for name, inner in selection.items()})


def _field_type(selection: Selection) -> Any:
    if selection is None:
        return Any
    inner = _object_type(selection) | _SINGLE
    return inner | list[inner | list[Any]]  # type: ignore[valid-type]
