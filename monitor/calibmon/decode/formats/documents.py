"""What an input asks of a format: to turn messages into nested plain values."""

import math
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple, Protocol, TypeAlias

import msgspec
import numpy as np

from calibmon.config.templates import Steps
from calibmon.decode import bounds
from calibmon.decode.formats import ABSENT, Indices
from calibmon.decode.messages import Messages
from calibmon.decode.reasons import RefusedError

# The fields that are read, level by level. None is all of a value. Lists add no level.
Selection: TypeAlias = "dict[str, Selection] | None"


class Selected(msgspec.Struct, gc=False):
    """An object with only the fields that are read. It is much quicker to build than a dict."""


OBJECTS = (dict, Selected)


class Seconds(float):
    """An instant since 1970 or a duration, whose unit the schema gave."""

    __slots__ = ()


class LocalSeconds(Seconds):
    """A date, or a time on a clock whose zone the schema does not give."""

    __slots__ = ()


def decimal(digits: bytes, scale: int) -> float:
    """The number that Java's BigDecimal writes as big-endian digits and a count of decimals."""
    if len(digits) > 256 or abs(scale) >= 1000:
        return math.inf
    whole = int.from_bytes(digits, signed=True)
    # Whole numbers stay exact, since they may be ids.
    return float(f"{whole}e{-scale}") if scale else whole


class Failure(NamedTuple):
    message: int
    record: int | None  # None if nothing of the message could be read
    error: RefusedError


@dataclass(slots=True)
class ParsedDocuments:
    """The objects in some messages, in their order. A tombstone has an empty one."""

    objects: list[Any]
    messages: Indices  # of each
    failures: list[Failure] = field(default_factory=list)

    @classmethod
    def of(cls, results: list[Any], failures: list[Failure]) -> "ParsedDocuments":
        """From an object or a list of them for each message."""
        if list not in set(map(type, results)):
            return cls(results, np.arange(len(results)), failures)
        groups = [result if type(result) is list else (result,) for result in results]
        bounds.check_records(sum(sizes := list(map(len, groups))))
        messages = np.repeat(np.arange(len(groups)), sizes)
        return cls([one for group in groups for one in group], messages, failures)


class DocumentFormat(Protocol):
    def read(self, messages: Messages) -> ParsedDocuments:
        """It may leave out the fields that were not selected."""


def selected_type(fields: Mapping[str, Any]) -> Any:
    """With these names and types, in this order."""
    return msgspec.defstruct(
        "Selected",
        [(_attribute(name), kind, ABSENT) for name, kind in fields.items()],
        bases=(Selected,),
        rename={_attribute(name): name for name in fields},
    )


def _attribute(name: str) -> str:
    return f"at_{name.encode().hex()}"


def are_objects(nodes: Iterable[Any]) -> bool:
    return all(issubclass(kind, OBJECTS) for kind in set(map(type, nodes)))


def has_absent(column: list[Any]) -> bool:
    # Comparing a float with text is slow.
    return float in set(map(type, column)) and ABSENT in column


def select(whole: Iterable[Steps], entered: Iterable[Steps] = ()) -> Selection:
    """All that `look_up` can find at the paths `whole`, and the way to those `entered`."""
    root: dict[str, Any] = {}
    for paths, is_whole in ((entered, False), (whole, True)):
        for steps in paths:
            node: Any = root
            for depth, step in enumerate(steps):
                if node is None:
                    break
                if depth < len(steps) - 1:
                    node[".".join(steps[depth:])] = None
                elif is_whole:
                    node[step] = None
                if steps[depth + 1 : depth + 2] and steps[depth + 1].isdigit():
                    node[step] = None
                node = node.setdefault(step, {})
    return root


def look_up(nodes: list[Any], steps: Steps) -> list[Any]:
    """The value at the path in each node, or ABSENT. A field's own name may hold dots."""
    if len(steps) < 2:
        return _children(nodes, steps[0]) if steps else nodes
    with suppress(AttributeError):
        found = list(map(attrgetter(".".join(map(_attribute, steps))), nodes))
        if not has_absent(found):
            return found
    found = look_up(_children(nodes, steps[0]), steps[1:])
    return or_else(found, _children(nodes, ".".join(steps))) if has_absent(found) else found


def or_else(first: list[Any], second: list[Any]) -> list[Any]:
    return [b if a is ABSENT else a for a, b in zip(first, second, strict=True)]


def _children(nodes: list[Any], step: str) -> list[Any]:
    attribute = _attribute(step)
    try:
        if nodes and type(nodes[0]) is dict:
            return list(map(dict.get, nodes, repeat(step), repeat(ABSENT)))
        return list(map(attrgetter(attribute), nodes))
    except (TypeError, AttributeError):
        index = int(step) if step.isascii() and step.isdigit() and len(step) < 10 else sys.maxsize

    def child(node: Any) -> Any:
        if type(node) is list:
            return node[index] if index < len(node) else ABSENT
        return node.get(step, ABSENT) if type(node) is dict else getattr(node, attribute, ABSENT)

    return list(map(child, nodes))
