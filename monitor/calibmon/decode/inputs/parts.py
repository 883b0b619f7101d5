"""A message's key, headers, topic and time, as columns of plain values."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from calibmon.config.templates import Reference
from calibmon.decode.formats import ABSENT, schema_ids
from calibmon.decode.formats.documents import ParsedDocuments, Seconds, look_up
from calibmon.decode.messages import Messages, Part

PART_OF: dict[str, Part] = {
    "key": "keys",
    "header": "headers",
    "topic": "topics",
    "timestamp": "timestamps",
}


class MessageParts:
    """Each column has a value for each message, or ABSENT."""

    def __init__(
        self, messages: Messages, read_keys: Callable[[Messages], ParsedDocuments]
    ) -> None:
        self._messages, self._read_keys = messages, read_keys
        self._keys: list[Any] | None = None

    def column(self, reference: Reference) -> list[Any]:
        messages = self._messages
        if reference.part == "key" and messages.keys is not None:
            if reference.steps:
                return look_up(self._key_objects(), reference.steps)
            texts = _texts(messages.keys)
            if bytes not in map(type, texts):
                return texts
            pairs = zip(texts, self._key_objects(), strict=True)
            return [
                key if type(text) is bytes and key is not ABSENT else text for text, key in pairs
            ]
        if reference.part == "header" and messages.headers is not None:
            name = reference.steps[0].encode()
            return _texts([dict(headers).get(name) for headers in messages.headers])
        if reference.part == "topic" and messages.topics is not None:
            return list(messages.topics)
        if reference.part == "timestamp" and messages.timestamps is not None:
            return [
                Seconds(ms / 1000) if ms >= 0 else ABSENT for ms in messages.timestamps.tolist()
            ]
        return [ABSENT] * len(messages.values)

    def _key_objects(self) -> list[Any]:
        if self._keys is None:
            documents = self._read_keys(self._messages)
            found = dict(zip(documents.messages.tolist(), documents.objects, strict=True))
            self._keys = [found.get(index, ABSENT) for index in range(len(self._messages.values))]
        return self._keys


def _texts(values: Sequence[bytes | None]) -> list[Any]:
    known = {value: _text(value) for value in set(values)}
    return list(map(known.__getitem__, values))


def _text(value: bytes | None) -> Any:
    """What is binary stays bytes. A JSON serialiser puts text in quotes, perhaps after an id."""
    if value is None:
        return ABSENT
    start = schema_ids.length(value)
    is_framed_text = start and value.startswith(b'"', start) and value.endswith(b'"', start + 1)
    try:
        text = (value[start:] if is_framed_text else value).decode()
        if len(text) > 1 and text[0] == text[-1] == '"':
            text = json.loads(text).encode().decode()
    except ValueError:
        return value
    return value if "\0" in text or (start and not is_framed_text) else text
