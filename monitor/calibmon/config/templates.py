"""Paths to the fields of a message, and texts that name them in braces."""

import re
from typing import Literal, NamedTuple, TypeAlias

from calibmon.support.text import show

MOST_STEPS = 16

Steps: TypeAlias = tuple[str, ...]

_PIECE = re.compile(r"\{\{|\}\}|\{[^{}]*\}|[{}]|[^{}]+")
_PARTS = "@key, @key.FIELD, @header.NAME, @topic, @timestamp or @value.FIELD"


class Reference(NamedTuple):
    part: Literal["value", "key", "header", "topic", "timestamp"]
    steps: Steps = ()

    def __str__(self) -> str:
        is_plain = self.part == "value" and not self.steps[0].startswith("@")
        return ".".join(self.steps if is_plain else (f"@{self.part}", *self.steps))


Template: TypeAlias = tuple[str | Reference, ...]


def parse_reference(text: str) -> Reference:
    """Such as `payload.steps[0].value` or `@header.model`."""
    path = text.strip()
    if not path.isprintable() or re.search(r'[{}"\\]', path):
        raise ValueError(f"{show(text)} is not a path such as payload.value")
    if not path.startswith("@"):
        return Reference("value", _steps(path.removeprefix("$."), text))
    match path[1:].partition("."):
        case ("key" | "topic" | "timestamp" as part, "", ""):
            return Reference(part)
        case ("key" | "value" as part, ".", rest):
            return Reference(part, _steps(rest, text))
        case ("header", ".", name) if name:
            return Reference("header", (name,))
    raise ValueError(f"{show(text)} is no part of a message; write {_PARTS}")


def _steps(path: str, text: str) -> Steps:
    steps = tuple(re.sub(r"\[([0-9]{1,9})\]", r".\1", path).split("."))
    if re.search(r"\[\*?\]|(^|\.)\*($|\.)", path):
        raise ValueError(f"{show(text)} names every item of a list; name the list in `each`")
    if not all(steps) or len(steps) > MOST_STEPS:
        raise ValueError(f"{show(text)} is not a path such as payload.value")
    return steps


def parse_template(text: str) -> Template:
    """Braces name a field, `{{` and `}}` are braces, and all else is constant."""
    pieces: list[str | Reference] = []
    for piece in _PIECE.findall(text):
        if piece in ("{", "}"):
            raise ValueError(f"{show(text)} has a lone {piece}; write {piece * 2} for a brace")
        if piece.startswith("{") and piece != "{{":
            pieces.append(parse_reference(piece[1:-1]))
            continue
        constant = piece[0] if piece in ("{{", "}}") else piece
        if pieces and isinstance(before := pieces[-1], str):
            pieces[-1] = before + constant
        else:
            pieces.append(constant)
    return tuple(pieces)


def format_template(template: Template) -> str:
    """As errors name it: a lone field without its braces."""
    if len(template) == 1:
        return str(template[0])
    return "".join(piece if isinstance(piece, str) else f"{{{piece}}}" for piece in template)
