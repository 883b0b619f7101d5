"""Cuts a message into the texts of its records, so that each can fail on its own."""

import json
import re
from collections.abc import Iterable
from itertools import islice, pairwise, repeat
from typing import TypeVar

from calibmon.config.limits import MOST_RECORDS
from calibmon.decode import bounds
from calibmon.decode.formats import bounded
from calibmon.decode.formats.json import syntax
from calibmon.decode.reasons import RefusedError

T = TypeVar("T")

# Besides white space: a byte-order mark's bytes, and what ends C strings and DOS files.
_PADDING = b" \t\r\n\xef\xbb\xbf\x00\x1a\x1e"
_LINE = re.compile(rb"[^%s][^\r\n]*" % _PADDING)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
# A schema registry's serialiser puts a zero byte and the schema's id first, or a one and its GUID.
_REGISTRY_HEADER = re.compile(rb"(?:\0\0...|\x01.{16})(?=[\[{])", re.DOTALL)


def split(message: bytes | None, largest: int) -> list[bytes]:
    """Raises RefusedError for a message in which no record can be told apart."""
    message = bounded(message, largest)
    try:
        return _split(message)
    except RefusedError as error:
        raise _binary(message) or error from None


def _binary(message: bytes) -> RefusedError | None:
    starts_as_json = _as_utf8(message).lstrip(_PADDING).startswith((b"{", b"["))
    if starts_as_json or not _CONTROL.search(message, 0, 99):
        return None
    what = "binary data"
    if message.startswith(b"\0") and len(message) > 5:
        what += f" with a registry's schema id {int.from_bytes(message[1:5])}"
    return RefusedError(
        "unreadable",
        f"this is not JSON but {what}; Avro and Protobuf need their format in kafka.inputs",
    )


def _split(message: bytes) -> list[bytes]:
    text = _as_utf8(message).strip(_PADDING)
    if not (first := _LINE.match(text)):
        raise RefusedError("empty", "the message is empty")
    if text.startswith(b"[") and (elements := _elements(text)) is not None:
        return elements
    if syntax.is_object(first[0].rstrip(_PADDING)):
        return _lines(text)
    if text.startswith(b"{") and (objects := _objects(text)):
        return objects
    if any(map(syntax.is_object, lines := _lines(text))):
        return lines
    syntax.read(syntax.ANY_VALUE, text)  # for the cause
    raise RefusedError("not_an_object", "send an object, an array of them, or JSON Lines")


def _as_utf8(message: bytes) -> bytes:
    if header := _REGISTRY_HEADER.match(message):
        return message[header.end() :]
    encoding = json.detect_encoding(message)
    if encoding.startswith("utf-8"):
        return message
    try:
        return message.decode(encoding, "surrogatepass").encode(errors="surrogatepass")
    except UnicodeError:
        return message


def _elements(text: bytes) -> list[bytes] | None:
    """None unless the text is one array."""
    cuts = _bounded(syntax.boundaries(text, commas=True), spare=1)
    if bytes(map(text.__getitem__, cuts)).lstrip(b",") != b"]" or cuts[-1] != len(text) - 1:
        return None
    elements = [text[start + 1 : end].strip(_PADDING) for start, end in pairwise([0, *cuts])]
    return _bounded(elements if elements[-1] else elements[:-1])


def _objects(text: bytes) -> list[bytes] | None:
    """Objects that span lines or share one. None unless the text holds nothing else."""
    ends = [cut + 1 for cut in _bounded(syntax.boundaries(text, commas=False))]
    if not ends or ends[-1] != len(text):
        return None
    objects = [text[start:end].lstrip(_PADDING + b",") for start, end in pairwise([0, *ends])]
    return objects if all(map(syntax.is_object, objects)) else None


def _lines(text: bytes) -> list[bytes]:
    if text.count(b"\n") + text.count(b"\r") < MOST_RECORDS:
        return list(filter(None, map(bytes.strip, text.splitlines(), repeat(_PADDING))))
    return _bounded(line[0].rstrip(_PADDING) for line in _LINE.finditer(text))


def _bounded(pieces: Iterable[T], spare: int = 0) -> list[T]:
    taken = list(islice(pieces, MOST_RECORDS + spare + 1))
    bounds.check_records(len(taken) - spare)
    return taken
