"""Finds one input's records in parsed messages, and maps their fields to calibmon's."""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np

from calibmon.config.inputs import Input, parse_conditions
from calibmon.config.mapping import LIST_FIELDS, FieldName
from calibmon.config.settings import Settings
from calibmon.decode import bounds
from calibmon.decode.formats import (
    ABSENT,
    WITHDRAWN,
    Factored,
    Indices,
    Parsed,
    Record,
    Shared,
    structs,
)
from calibmon.decode.formats.documents import has_absent, or_else
from calibmon.decode.inputs import columns
from calibmon.decode.inputs.scope import Condition, Scope
from calibmon.decode.reasons import RefusedError
from calibmon.model.records import LABEL_FIELDS

Table = dict[FieldName, list[Any]]

_TIMES: tuple[FieldName, ...] = ("valid_time", "issue_time")
_Times = structs.define(dict.fromkeys(_TIMES, Any))


class Mapper:
    def __init__(self, given: Input, settings: Settings) -> None:
        self._sources, self._lists = given.sources(), given.lists()
        self._where = Condition.each_of(parse_conditions(given.where))
        self._withdraw_if = Condition.each_of(parse_conditions(given.withdraw_if))
        self._missing_codes = {code for m in settings.monitors for code in m.missing_values}
        self._usual = structs.usual_types(given.side)
        self._labels = [field for field in self._sources if field in LABEL_FIELDS]
        self._others: list[FieldName] = [
            f for f in {"value": None, **self._sources} if f not in LABEL_FIELDS
        ]
        self._label_references = {r for f in self._labels for r in self._sources[f].references()}
        self._label_record = structs.define(dict.fromkeys(self._labels, Any))
        self._record = structs.define(dict.fromkeys([*self._labels, *self._others], Any))
        self._key_names_the_case = not self._lists and not any(
            reference.part == "value"
            for field, source in self._sources.items()
            if field not in ("value", "members", "lower", "upper", "sd")
            for reference in source.references()
        )

    def names(self) -> dict[FieldName, str]:
        """What errors call the fields."""
        return {f: str(s) for f, s in self._sources.items() if not s.constant()}

    def parse(self, scope: Scope, values: Sequence[bytes | None]) -> Parsed:
        """Afterwards `scope` holds exactly the records that are returned."""
        has_tombstones = None in values
        is_tombstone = np.array([v is None for v in values] if has_tombstones else [], np.bool_)
        if has_tombstones and self._withdraw_if and not self._key_names_the_case:
            scope.keep(~is_tombstone[scope.message])  # the delete before it has withdrawn it
        self._select(scope)

        # Many records share their labels, which are therefore put together only once.
        labelled, which = scope.distinct(self._label_references)
        labels = {field: self._column(field, labelled) for field in self._labels}
        table = {field: self._column(field, scope) for field in self._others}
        withdrawn = np.full(len(scope), bool(self._withdraw_if))
        for condition in self._withdraw_if:
            withdrawn &= condition.holds(scope.column(condition.reference))
        if has_tombstones:
            buried = is_tombstone[scope.message]
            withdrawn |= buried
            if not self._key_names_the_case:
                scope.broken |= dict.fromkeys(scope.document[buried].tolist(), _TOMBSTONE)
        if withdrawn.any():
            pairs = zip(table["value"], withdrawn.tolist(), strict=True)
            table["value"] = [WITHDRAWN if gone else value for value, gone in pairs]

        broken = np.flatnonzero(np.isin(scope.document, list(scope.broken))).tolist()
        starts = scope.message.searchsorted(np.arange(len(values)))

        def whole(place: int) -> Record:
            shared = which[place]
            return self._record(
                *[column[shared] for column in labels.values()],
                *[column[place] for column in table.values()],
            )

        def plain(place: int) -> Record:
            if broken and (error := scope.broken.get(int(scope.document[place]))):
                raise error.bare()
            return whole(place)

        return Parsed(self._for_bulk(labels, which, table, set(broken), whole), plain, starts, [])

    def _select(self, scope: Scope) -> None:
        """Applies `where` and `each`. A condition is on the item only if the message lacks it."""
        left = []
        for condition in self._where:
            column = scope.in_message(condition.reference)
            holds = condition.holds(column)
            if self._lists and has_absent(column):
                holds |= np.array([value is ABSENT for value in column])
                left.append(condition)
            scope.keep(holds)
        if self._lists:
            scope.expand(self._lists)
        for condition in left:
            column = scope.in_message(condition.reference)
            scope.keep(condition.holds(or_else(column, scope.column(condition.reference))))

    def _column(self, field: FieldName, scope: Scope) -> list[Any]:
        if (source := self._sources.get(field)) is None:
            return [structs.DEFAULTS[field]] * len(scope)
        column = columns.find(source, scope, self._missing_codes)
        if field == "id":
            bounds.check_texts([column])
        if field in LIST_FIELDS:
            if self._lists:  # a list beside the items counts again for each of them
                bounds.check_values(sum(len(v) for v in column if isinstance(v, list | dict)))
            column = [[] if v is None else v for v in column] if field == "members" else column
        column = columns.convert(field, source, column, self._missing_codes)
        if structs.DEFAULTS[field] is None and has_absent(column):
            return [None if value is ABSENT else value for value in column]
        return column

    def _for_bulk(
        self,
        labels: Table,
        which: Indices,
        table: Table,
        odd: set[int],
        whole: Callable[[int], Record],
    ) -> list[Record] | Factored:
        """With a blank for each record that is `odd`, or has a field of an unusual type."""
        odd_labels: set[int] = set()
        labels, table = self._checked(labels, odd_labels), self._checked(table, odd)
        if odd_labels:
            odd.update(np.flatnonzero(np.isin(which, list(odd_labels))).tolist())
        rare = table.keys() & {"id", "lower", "sd"}
        if any(table[field].count(structs.DEFAULTS[field]) < len(which) for field in rare):
            shared = [list(map(column.__getitem__, which.tolist())) for column in labels.values()]
            return _records(self._record, [*shared, *table.values()], odd)

        values, absent = list(table["value"]), [None] * len(which)
        for place in odd:
            values[place] = ABSENT
        times = _records(_Times, [table.get(field, absent) for field in _TIMES], odd)
        named = _records(self._label_record, list(labels.values()), odd_labels)
        return Factored(
            Shared(named, which),
            Shared(times),
            values,
            lambda place: self._record() if place in odd else whole(place),
        )

    def _checked(self, table: Table, odd: set[int]) -> Table:
        return {
            field: _converted(column, self._usual[field], odd) if field in self._usual else column
            for field, column in table.items()
        }


def _records(kind: Any, table: list[list[Any]], blanks: set[int]) -> list[Record]:
    records = list(map(kind, *table))
    for place in blanks:
        records[place] = kind()
    return records


_TOMBSTONE = RefusedError(
    "tombstone", "the message has no value, and its key and headers do not name a case to withdraw"
)


def _converted(column: list[Any], kind: Any, unusual: set[int], start: int = 0) -> list[Any]:
    """Adds the places of the values that are not of this type to `unusual`."""
    try:
        return msgspec.convert(column, list[kind])
    except (msgspec.ValidationError, OverflowError):
        if len(column) <= 8:  # not worth telling apart, since either reading gives the same
            unusual.update(range(start, start + len(column)))
            return column
    half = len(column) // 2
    first = _converted(column[:half], kind, unusual, start)
    return first + _converted(column[half:], kind, unusual, start + half)
