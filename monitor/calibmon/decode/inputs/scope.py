"""The records that one input finds in some documents, and what each path means for them."""

from collections.abc import Callable, Iterable
from copy import copy
from itertools import chain, count
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.config.inputs import Conditions
from calibmon.config.templates import Reference
from calibmon.decode import bounds
from calibmon.decode.formats import ABSENT, Indices
from calibmon.decode.formats.documents import (
    OBJECTS,
    ParsedDocuments,
    are_objects,
    has_absent,
    look_up,
    or_else,
)
from calibmon.decode.inputs.parts import MessageParts
from calibmon.decode.reasons import RefusedError
from calibmon.support.text import NUMBER

_TEXTS = {str, NoneType}


class Scope:
    """It starts with a record for each document. `keep` narrows it, and `expand` widens it."""

    def __init__(self, documents: ParsedDocuments, parts: MessageParts) -> None:
        self._documents, self._parts = documents, parts
        self.document: Indices = np.arange(len(documents.objects))  # of each record
        self._objects = documents.objects
        self._items: dict[Reference, list[Any]] = {}
        self.broken: dict[int, RefusedError] = {}  # by document, which then has one record

    def __len__(self) -> int:
        return len(self.document)

    @property
    def message(self) -> Indices:
        return self._documents.messages[self.document]

    def column(self, reference: Reference) -> list[Any]:
        """A value for each record, or ABSENT: the item's field, or else the message's."""
        found = self.in_items(reference)
        if found is None:
            return self.in_message(reference)
        return or_else(found, self.in_message(reference)) if has_absent(found) else found

    def in_message(self, reference: Reference) -> list[Any]:
        if reference.part == "value":
            return look_up(self._objects, reference.steps)
        return _take(self._parts.column(reference), self.message)

    def in_items(self, reference: Reference) -> list[Any] | None:
        """The field in each record's item of `each`. None if no item can have it."""
        if reference.part != "value":
            return None
        steps, found = reference.steps, None
        for each, items in self._items.items():
            if steps[: len(each.steps)] == each.steps:
                return look_up(items, steps[len(each.steps) :])
        for items in self._items.values():
            if any(issubclass(kind, OBJECTS) for kind in set(map(type, items))):
                inside = look_up(items, steps)
                found = inside if found is None else or_else(found, inside)
        return found

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        if not wanted.all():
            self._rearrange(np.flatnonzero(wanted))

    def distinct(self, references: Iterable[Reference]) -> tuple["Scope", Indices]:
        """One record from each group that is alike in these fields, and each record's group."""
        columns = list(map(self.column, references)) or [[None] * len(self)]
        try:
            seen, first = _first_of_each(columns)
            # 1, 1.0 and true are equal, but need not mean the same.
            kinds = [
                list(map(type, column))
                for column, values in zip(columns, zip(*seen, strict=True), strict=False)
                if not _TEXTS.issuperset(map(type, values))
            ]
            if any(len(set(types) - _TEXTS) > 1 for types in kinds):
                seen, first = _first_of_each(columns + kinds)
        except TypeError:  # a list or an object
            return self, np.arange(len(self))
        rows, which = np.fromiter(seen.values(), np.intp, len(seen)), np.empty(len(self), np.intp)
        which[rows] = np.arange(len(rows))
        fewer = copy(self)
        fewer._rearrange(rows)
        return fewer, which[first]

    def expand(self, lists: list[Reference]) -> None:
        """A record for each item. An object in place of a list is the only item."""
        columns = list(map(self.in_message, lists))
        if all(map(are_objects, columns)):
            self._items = dict(zip(lists, columns, strict=True))
            return
        sizes = np.array([list(map(_size, column)) for column in columns], np.intp)
        counts = sizes[0]
        is_broken = (sizes.min(axis=0) < 0) | (sizes != counts).any(axis=0)
        counts = np.where(is_broken, 1, counts)
        bounds.check_records(int(counts.sum()))
        for row in np.flatnonzero(is_broken).tolist():
            self.broken[int(self.document[row])] = _why(lists, [c[row] for c in columns])
        groups = [
            [
                (ABSENT,) if bad else items if type(items) is list else (items,)
                for items, bad in zip(column, is_broken.tolist(), strict=True)
            ]
            for column in columns
        ]
        self._rearrange(np.repeat(np.arange(len(self)), counts))
        self._items = {e: list(chain.from_iterable(g)) for e, g in zip(lists, groups, strict=True)}

    def _rearrange(self, rows: Indices) -> None:
        self.document, self._objects = self.document[rows], _take(self._objects, rows)
        self._items = {each: _take(items, rows) for each, items in self._items.items()}


class Condition:
    """That a field has one of some values, be it text, a number or a truth value."""

    def __init__(self, reference: Reference, values: list[str | None]) -> None:
        self.reference = reference
        self._allowed: set[Any] = set(values)
        for value in values:
            if value is None:
                self._allowed.add(ABSENT)
            elif NUMBER.fullmatch(value):
                self._allowed.add(int(value) if value.isdigit() else float(value))
            elif value.lower() in ("true", "false"):
                self._allowed |= {value.lower() == "true", value.lower(), value.title()}

    @classmethod
    def each_of(cls, conditions: Conditions) -> list["Condition"]:
        return [cls(reference, values) for reference, values in conditions.items()]

    def holds(self, column: list[Any]) -> NDArray[np.bool_]:
        try:
            return _mask(self._allowed.__contains__, column)
        except TypeError:
            return _mask(lambda v: not isinstance(v, list | dict) and v in self._allowed, column)


def _first_of_each(columns: list[list[Any]]) -> tuple[dict[Any, int], Indices]:
    """The place at which each distinct row first stands, and that place for each row."""
    seen: dict[Any, int] = {}
    places = map(seen.setdefault, zip(*columns, strict=True), count())
    return seen, np.fromiter(places, np.intp, len(columns[0]))


def _mask(test: Callable[[Any], bool], column: list[Any]) -> NDArray[np.bool_]:
    return np.fromiter(map(test, column), np.bool_, len(column))


def _take(values: list[Any], rows: Indices) -> list[Any]:
    return list(map(values.__getitem__, rows.tolist()))


def _size(items: Any) -> int:
    return len(items) if type(items) is list else 1 if isinstance(items, OBJECTS) else -1


def _why(lists: list[Reference], values: list[Any]) -> RefusedError:
    for each, value in zip(lists, values, strict=True):
        if value is ABSENT or value is None:
            return RefusedError("missing_field", f"{each} is missing")
        if _size(value) < 0:
            return RefusedError("bad_each", f"{each} must be a list or an object")
    sizes = (f"{each} has {_size(value)}" for each, value in zip(lists, values, strict=True))
    return RefusedError("bad_each", f"the lists differ in length: {', '.join(sizes)}")
