"""The fields that some messages have, and what their values look like."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from calibmon.config.templates import MOST_STEPS, parse_reference
from calibmon.decode.formats.documents import Seconds
from calibmon.model.times import parse_time
from calibmon.support.text import MISSING_WORDS, NUMBER

_CHANCES = re.compile(r"(class_?)?(probabilities|probas?|probs|chances)", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    path: str
    values: list[Any]  # those that are not missing

    @cached_property
    def name(self) -> str:
        """Its last step, in snake case."""
        last = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", re.split(r"\.(?!\d)", self.path)[-1])
        return re.sub(r"[^a-z0-9.]+", "_", last.lower()).strip("_")

    def is_called(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, self.name))

    def mentions(self, words: str) -> bool:
        return bool(re.search(rf"(^|_)({words})($|_)", self.name))

    @property
    def has_classes(self) -> bool:
        """Whether each value is an object that gives the chances of classes."""
        are_objects = all(type(value) is dict for value in self.values)
        return are_objects and bool(_CHANCES.fullmatch(self.path.rpartition(".")[2]))

    @cached_property
    def numbers(self) -> list[float]:
        """Empty unless all are numbers."""
        with suppress(OverflowError):
            if all(map(_is_number, self.values)):
                return list(map(float, self.values))
        return []

    @cached_property
    def distinct(self) -> set[Any]:
        """Empty if any is a list."""
        return set() if self.items else {v for v in self.values if not isinstance(v, list | dict)}

    @cached_property
    def items(self) -> list[Any]:
        """Empty unless all are lists."""
        are_lists = all(type(value) is list for value in self.values)
        return [item for value in self.values for item in value] if are_lists else []

    @cached_property
    def is_dated(self) -> bool:
        """Whether they are times beyond doubt: written as such, or the size of a recent epoch."""
        return all(map(_is_time, self.values))


def survey(objects: Iterable[Any], prefix: str = "") -> list[Field]:
    """In order of appearance. Objects are entered, and lists are not."""
    found: defaultdict[str, list[Any]] = defaultdict(list)
    for each in objects:
        for path, value in _leaves(each, prefix):
            if value is not None and value == value and str(value).lower() not in MISSING_WORDS:
                found[path].append(value)
    return [Field(path, values) for path, values in found.items() if _is_path(path)]


def _leaves(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    is_leaf = type(node) is not dict or (node and all(map(NUMBER.fullmatch, node)))
    is_leaf = is_leaf or bool(_CHANCES.fullmatch(path.rpartition(".")[2]))
    if is_leaf or path.count(".") >= MOST_STEPS:
        yield path, node
        return
    for key, value in node.items():
        name = f"{path}.{key}" if path else f"@value.{key}" if key.startswith("@") else key
        yield from _leaves(value, name)


def _is_path(path: str) -> bool:
    try:
        return str(parse_reference(path)) == path
    except ValueError:
        return False


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or (type(value) is str and bool(NUMBER.fullmatch(value)))


def _is_time(value: Any) -> bool:
    if isinstance(value, Seconds):
        return value > 1e8
    try:
        if _is_number(value):
            return 6e14 < parse_time(float(value)) < 4e15
        return type(value) is str and parse_time(value) is not None
    except (ValueError, OverflowError):
        return False
