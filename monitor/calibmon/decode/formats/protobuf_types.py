"""Which type a registry's serialiser means. It names one by its place in the schema's file."""

import base64
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.message import DecodeError

from calibmon.decode.formats.registry import Registered

# The place of a type among its file's types, then among those nested in that one, and so on.
Place = tuple[int, ...]

_COMMENT_OR_TEXT = re.compile(
    r"""//[^\n]*|/\*.*?(?:\*/|\Z)|(["'])(?:\\.|(?!\1).)*+\1?""", re.DOTALL
)
_PACKAGE = re.compile(r"\bpackage\s+([\w.]+)\s*;")
_BRACE = re.compile(r"(?:\bmessage\s+(\w+)\s*)?\{|\}")


def place_of(descriptor: Any) -> Place:
    place: Place = ()
    while descriptor:
        parent = descriptor.containing_type
        siblings = parent.nested_types if parent else descriptor.file.message_types_by_name.values()
        place = ([each.full_name for each in siblings].index(descriptor.full_name), *place)
        descriptor = parent
    return place


def read_place(data: bytes, at: int) -> tuple[Place, int]:
    """The place that is written from `at` on, and where it ends. It is empty if it is broken."""
    numbers, number, shift = list[int](), 0, 0
    for end, byte in enumerate(data[at : at + 100], at + 1):
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(number // 2)  # zigzag, and never negative
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]) or (0,), end
            number = shift = 0
    return (), at


def types_of(schema: Registered) -> dict[Place, str]:
    """The names of a schema's types. A registry holds its text, or its descriptor in Base64."""
    if schema.format != "PROTOBUF":
        return {}
    with suppress(ValueError, DecodeError):
        file = FileDescriptorProto.FromString(base64.b64decode(schema.text, validate=True))
        return dict(_described(file.message_type, (), file.package))
    return dict(_declared(_COMMENT_OR_TEXT.sub(" ", schema.text)))


def _described(types: Iterable[Any], place: Place, scope: str) -> Iterator[tuple[Place, str]]:
    for index, kind in enumerate(types):
        name = f"{scope}.{kind.name}".lstrip(".")
        yield (*place, index), name
        yield from _described(kind.nested_type, (*place, index), name)


def _declared(text: str) -> Iterator[tuple[Place, str]]:
    package = _PACKAGE.search(text)
    # For each brace that is open: its type's place and name, and the types found in it so far.
    opened: list[tuple[Place, str, list[str]]] = [((), package[1] if package else "", [])]
    for brace in _BRACE.finditer(text):
        place, scope, held = opened[-1]
        if brace[1]:
            opened.append(((*place, len(held)), f"{scope}.{brace[1]}".lstrip("."), []))
            held.append(brace[1])
            yield opened[-1][:2]
        elif brace[0] == "{":
            opened.append(opened[-1])
        elif len(opened) > 1:
            opened.pop()
