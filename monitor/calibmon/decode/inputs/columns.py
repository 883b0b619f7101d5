"""A field's values for all records: looked up, put together, converted and given a default.

Nothing is refused here. A value that cannot be converted stays as it is, for `validation`.
"""

from array import array
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Annotated, Any

import msgspec
import numpy as np

from calibmon.config.field_sources import TIME_FIELDS, UNITS, FieldSource
from calibmon.config.limits import LONGEST_LABEL, MOST_MEMBERS
from calibmon.config.mapping import LIST_FIELDS, FieldName
from calibmon.config.templates import Reference, Template
from calibmon.decode import bounds, fields, measurements
from calibmon.decode.formats import ABSENT, Scaled
from calibmon.decode.formats.documents import LocalSeconds, Seconds
from calibmon.decode.inputs.local_times import in_zone
from calibmon.decode.inputs.scope import Scope
from calibmon.decode.reasons import RefusedError
from calibmon.model.records import SECOND, Floats, parse_threshold, threshold_label
from calibmon.model.times import EPOCH_SECONDS_BELOW
from calibmon.support.text import is_missing_code

_SHORT_TEXTS = list[Annotated[str, msgspec.Meta(min_length=1, max_length=LONGEST_LABEL)]]


def find(source: FieldSource, scope: Scope, missing_codes: set[float]) -> list[Any]:
    """The values as they were sent, or ABSENT."""
    if source.items:
        bounds.check_values(len(source.items) * len(scope))
        items = [
            convert("value", i, find(i, scope, missing_codes), missing_codes) for i in source.items
        ]
        if source.levels:
            # A level that is left out says nothing, while a null one withdraws.
            sets = (zip(source.levels, row, strict=True) for row in zip(*items, strict=True))
            return [{k: v for k, v in row if v is not ABSENT} or ABSENT for row in sets]
        return [[v for v in row if v is not ABSENT] or ABSENT for row in zip(*items, strict=True)]
    column = _fill(source.choices[0], scope)
    for choice in source.choices[1:]:
        pairs = zip(column, _fill(choice, scope), strict=True)
        column = [b if a is ABSENT or (a is None and b is not ABSENT) else a for a, b in pairs]
    return column


def convert(
    field: FieldName, source: FieldSource, column: list[Any], missing_codes: set[float]
) -> list[Any]:
    if source.zone:
        column = in_zone(column, source.zone, counts_days=source.unit == UNITS["days"])
    if field in TIME_FIELDS:
        column = _in_seconds(column, source.unit, is_instant=field != "lead_time")
    elif (source.scale, source.offset) != (1, 0):
        column = _Scale(source, missing_codes).column(field, column)
    if source.default is not None:
        column = [source.default if v is ABSENT or v is None else v for v in column]
    return column


def _fill(template: Template, scope: Scope) -> list[Any]:
    if len(template) == 1:
        only = template[0]
        return scope.column(only) if isinstance(only, Reference) else [only] * len(scope)
    columns = [scope.column(p) if isinstance(p, Reference) else p for p in template]
    pieces = [[c] * len(scope) if isinstance(c, str) else _texts(c) for c in columns]
    bounds.check_texts(pieces)
    with suppress(TypeError):
        return list(map("".join, zip(*pieces, strict=True)))
    # A record that lacks a piece lacks the whole, and a bad piece stands for the whole.
    return [
        next((piece for piece in row if type(piece) is not str), None) or "".join(row)
        for row in zip(*pieces, strict=True)
    ]


def _texts(column: list[Any]) -> list[Any]:
    with suppress(msgspec.ValidationError):
        return msgspec.convert(column, _SHORT_TEXTS)
    return list(map(_text, column))


def _text(value: Any) -> Any:
    """A piece of a template as text, or ABSENT. A bad value stays, for validation to refuse."""
    if value is ABSENT or value is None or value == "" or value != value:
        return ABSENT
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value[: LONGEST_LABEL + 1]  # enough to be too long, however often it is repeated
    try:
        return fields.label("", value)
    except RefusedError:
        return value or [value]


def _number(value: Any) -> float | None:
    try:
        return None if value is ABSENT else fields.number("", value, "bad_value")
    except RefusedError:
        return None


def _array(column: list[Any]) -> Floats | None:
    """If all are plain, finite numbers."""
    numbers = measurements.floats(column)
    return numbers if numbers is not None and np.isfinite(numbers).all() else None


def _in_seconds(column: list[Any], unit: Fraction | None, is_instant: bool) -> list[Any]:
    types = {Seconds if kind is LocalSeconds else kind for kind in set(map(type, column))}
    if unit is None and Seconds not in types:
        return column
    numbers = np.frombuffer(array("d", column)) if types == {Seconds} else _array(column)
    if numbers is not None:
        if unit and types != {Seconds}:
            numbers = numbers / unit.denominator * np.float64(unit.numerator)
        if (np.abs(numbers) < EPOCH_SECONDS_BELOW).all():
            return list(numbers.tolist())

    def one(value: Any) -> Any:
        if isinstance(value, Seconds):
            seconds = float(value)
        elif unit and (number := _number(value)) is not None:
            seconds = number / unit.denominator * unit.numerator
        else:
            return value
        if abs(seconds) < EPOCH_SECONDS_BELOW or not is_instant:
            return seconds
        # As a number it would be taken for milliseconds.
        return (
            str(np.datetime64(round(seconds * SECOND), "us"))
            if abs(seconds) < 1e12
            else f"{seconds:g} s"
        )

    return list(map(one, column))


class _Scale:
    def __init__(self, source: FieldSource, missing_codes: set[float]) -> None:
        self._codes = missing_codes
        scale, offset, divisor = source.scale, source.offset, 1 / source.scale
        # 70 · 0.01 is not the float 0.7, but 70 / 100 is.
        self._apply: Callable[[Any], Any] = lambda x: x * scale + offset
        if divisor.is_integer():
            self._apply = lambda x: x / divisor + offset

    def column(self, field: FieldName, column: list[Any]) -> list[Any]:
        if field == "threshold":
            return list(map(self._threshold, column))
        if field == "level":
            return [v if (n := _number(v)) is None else self._apply(n) for v in column]
        if field not in LIST_FIELDS:
            return self._all(column)
        # Under `each`, many records may share one list.
        distinct = {id(value): value for value in column}
        scaled = {key: self._inside(value) for key, value in distinct.items()}
        return [scaled[id(value)] for value in column]

    def _all(self, column: list[Any]) -> list[Any]:
        numbers = _array(column)
        if numbers is None:
            numbers = np.array(list(map(_number, column)), np.float64)
        with np.errstate(over="ignore"):
            scaled: list[Any] = self._apply(numbers).tolist()
        for place in np.flatnonzero(np.isnan(numbers)).tolist():
            scaled[place] = column[place]
        for place in np.flatnonzero(is_missing_code(numbers, self._codes)).tolist():
            scaled[place] = Scaled(float(numbers[place]), scaled[place])
        return scaled

    def _inside(self, value: Any) -> Any:
        if type(value) is list and len(value) <= MOST_MEMBERS:
            return self._all(value)
        if type(value) is dict and len(value) <= MOST_MEMBERS:
            return dict(zip(value, self._all(list(value.values())), strict=True))
        return value

    def _threshold(self, value: Any) -> Any:
        if type(value) is str and len(value) <= LONGEST_LABEL:
            with suppress(ValueError):
                number, event = parse_threshold(value)
                return threshold_label(self._apply(number), event)
        return value if (plain := _number(value)) is None else self._apply(plain)
