"""A table that has been read: its columns as numbers, times or text, and what is wrong in them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calibmon.model.records import LARGEST_VALUE, Floats
from calibmon.model.times import DAY, HOUR
from calibmon.support.text import show
from calibmon.tables import local_times
from calibmon.tables import names as naming
from calibmon.tables.numbers import Mask, parse_numbers, word_mend
from calibmon.tables.options import ReadOptions, TableError, count
from calibmon.tables.times import Times, parse_times
from calibmon.tables.unfolding import check_evenness

Place: TypeAlias = Callable[[int], str]
# A bound is a quantile or an interval's end, and may be infinite. Verifications may be words.
Role: TypeAlias = Literal["forecast", "bound", "verification"]

_USUAL_CODES = (-999, -9999, -999.9, -9999.9, -99999)


@dataclass(frozen=True)
class TextColumn:
    """A column of text, as an index into its distinct values."""

    codes: NDArray[np.intp]
    values: list[str]  # "" for an empty cell

    def at(self, rows: NDArray[np.intp]) -> list[str]:
        return list(map(self.values.__getitem__, self.codes[rows].tolist()))

    def listed(self, rows: Mask, most: int) -> str:
        """The distinct values in these rows, for a message."""
        shown = [show(self.values[code]) for code in np.unique(self.codes[rows])[: most + 1]]
        return ", ".join(shown[:most]) + " and more" * (len(shown) > most)

    def present(self) -> Mask:
        return np.array([bool(value) for value in self.values])[self.codes]


def unreadable(
    first: str, many: int, what: str, options: ReadOptions, mend: str = "", biases: bool = False
) -> None:
    """Stops at invalid rows or values, or reports that they are dropped.

    Leaving them out `biases` the test if what happened decides which they are. It is then never
    advised.
    """
    if options.drop_invalid:
        warning = ". That biases the test, unless they are missing by chance" * biases
        options.note(f"{count(many, f'invalid {what}')} dropped; {first}{warning}")
        return
    more = f" ({many - 1:,} more like it)" if many > 1 else ""
    dropping = f"--drop-invalid leaves such {what}s out" * (not biases)
    raise TableError(f"{first}{more}. " + "; ".join(filter(None, [mend, dropping])))


def numbered(unit: str, numbers: Sequence[int] | NDArray[np.int64]) -> Place:
    return lambda row: f"{unit} {numbers[row]}"


class Table:
    """`selected` marks the rows in use, and `place` says where in its file a row stands.

    Wherever a column is named, a template such as `{date} {hour}:00` may stand.
    """

    def __init__(
        self,
        names: list[str],
        columns: dict[int, Any],
        place: Place,
        rows: int,
        options: ReadOptions,
        decimal: str | None,
    ) -> None:
        self.names = names
        self.columns = columns  # Arrow's, by their places in `names`; only those that are wanted
        self.place = place
        self.options = options
        self.decimal = decimal
        self.selected: Mask = np.ones(rows, bool)  # only these rows are checked
        self.lacking: dict[int, str] = {}  # for a column that only some files have, one of the rest
        self.remark = ""  # on the header, for when a column is not found
        self.keys: Sequence[str] = ()  # the columns that tell the rows of one time apart
        # What reading has shown of a column: that it is empty, and whether its times have a zone.
        self.empty: dict[str, str] = {}
        self.zoned: dict[str, bool] = {}

    def __len__(self) -> int:
        return len(self.selected)

    def has(self, name: str) -> bool:
        """Whether there is such a column, or one for each field of such a template."""
        known = set(map(naming.fold, self.names))
        return all(naming.fold(each) in known for each in naming.fields(name) or [name])

    def put(self, name: str, cells: Any) -> None:
        """Adds a column, or replaces the one of that name."""
        if name not in self.names:
            self.names = [*self.names, name]
        cells = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
        self.columns[self.names.index(name)] = cells

    def take(self, rows: NDArray[np.intp]) -> "Table":
        """A table of these rows, with an empty one for −1."""
        chosen = pa.array(rows, mask=rows < 0)
        columns = {at: cells.take(chosen) for at, cells in self.columns.items()}
        taken = Table(
            self.names,
            columns,
            lambda row: self.place(rows[row]),
            len(rows),
            self.options,
            self.decimal,
        )
        taken.lacking, taken.remark, taken.empty = self.lacking, self.remark, self.empty
        taken.keys = self.keys
        return taken

    def refuse(self, rows: Mask, name: str, why: str, mend: str = "", biases: bool = False) -> None:
        """Stops at the invalid cells of a column. If it returns, the caller drops them."""
        if rows.any() and (rows := rows & self.selected).any():
            first = f"{self._cell(rows, name)} {why}"
            unreadable(first, int(rows.sum()), "value", self.options, mend, biases)

    def numbers(self, name: str, role: Role = "forecast") -> Floats:
        """NaN where a value is missing or invalid. `-{name}` gives the column's negatives."""
        if name.startswith("-{") and name not in self.names:
            return 0.0 - self.numbers(name[1:], role)
        values = self._numbers(self._column(name), name, role)
        self._note_if_empty(name, np.isnan(values))
        return values

    def times(self, name: str) -> Floats:
        """Microseconds since 1970 UTC; NaN where a time is missing or invalid."""
        written, invalid = parse_times(self._scalars(name), name, self.options, self.decimal)
        self.refuse(invalid, name, "is not a time", "--time-format gives its spelling")
        self._note_if_empty(name, np.isnan(written.values))
        if self.options.time_zone and np.any(written.local):
            return self._in_zone(written, name, self.options.time_zone)
        self.zoned[name] = not np.any(written.local & ~np.isnan(written.values))
        if written.clock is not None:
            late = written.local & (written.clock == DAY + HOUR)
            mend = "If the clocks went back on that day, give the zone with --time-zone"
            self.refuse(late, name, "is not a time", mend)
            written.values[late] = np.nan
        return written.values

    def labels(self, name: str) -> TextColumn:
        labels = _labels(self._text(name))
        self._note_if_empty(name, ~labels.present())
        return labels

    def fill(self, template: str) -> TextColumn:
        """A template's text for each row; without a column in it, the same for all."""
        if naming.fields(template):
            return self.labels(template)
        if template in self.names:
            self.options.note(
                f"{show(template)} is used as it is; for that column's values, put it in braces"
            )
        return self.constant(template)

    def constant(self, text: str) -> TextColumn:
        return TextColumn(np.broadcast_to(np.intp(0), len(self)), [text])

    def matching(self, pattern: str, besides: Sequence[str | None]) -> list[str]:
        """The names that fit a pattern, apart from those of the columns that have another use."""
        used = [name for spec in besides if spec for name in naming.fields(spec) or [spec]]
        taken = {self.names[naming.find(self.names, name)] for name in used if self.has(name)}
        if pattern != naming.INDEX == self.names[0]:
            taken.add(naming.INDEX)
        free = [name for name in self.names if name and name not in taken]
        if not (names := naming.fitting(free, pattern)):
            columns = naming.listing(self.names)
            raise TableError(f"no column matches {show(pattern)}. {columns}{self.remark}")
        return names

    def has_lists(self, name: str) -> bool:
        kind = self._column(name, everywhere=False).type
        return pa.types.is_nested(kind) and not pa.types.is_struct(kind)

    def members(self, pattern: str, besides: Sequence[str | None]) -> Floats:
        """A row of ensemble members for each row, from matching columns or from one of lists."""
        names = self.matching(pattern, besides)
        if len(families := {re.sub(r"\d+", "", name): name for name in reversed(names)}) > 1:
            shown = ", ".join(map(show, reversed(families.values())))
            self.options.note(f"the {len(names)} member columns have unlike names: {shown}")
        members = []
        for name in names:
            column = self._column(name, everywhere=False)
            if not self.has_lists(name):
                members.append(self._numbers(column, name))
                continue
            size = pc.max(pc.list_value_length(column)).as_py() or 1
            check_evenness(size, len(self), pc.sum(pc.list_value_length(column)).as_py() or 0, name)
            for at in range(size):
                item = pc.list_slice(column, at, at + 1, return_fixed_size_list=True)
                members.append(self._numbers(pc.list_element(item, 0), name))
        return np.column_stack(members)

    def _in_zone(self, written: Times, name: str, zone: tzinfo) -> Floats:
        def series() -> NDArray[np.intp]:
            others = [self.labels(key).codes for key in self.keys if self._is_other(key, name)]
            return combine([self.selected.astype(np.intp), *others])

        local, clock = np.where(written.local, written.values, np.nan), written.clock
        if clock is not None and local_times.counts_hours(clock[~np.isnan(local)]):
            self.options.note(
                f"column {show(name)} counts hours from 1, and each was read as its end; "
                "a monitor's join.shift moves verifications to the start"
            )
            placed = local_times.place_hours(local - clock, clock, zone, series)
            never = np.isnan(placed.times) & (clock > DAY) & ~np.isnan(local)
        else:
            placed = local_times.place(local, zone, series)
            never = np.zeros(len(self), bool) if clock is None else (clock > DAY) & written.local
            placed.times[never] = np.nan
        self.refuse(never, name, f"is not a time, since that day has no 25th hour in {zone}")
        why = f"occurs twice in {zone}, and the rows are in no order that tells which is meant"
        self.refuse(placed.unordered, name, why, "Keep the rows in the order of time")
        self._note(placed.guessed, name, f"occurs twice in {zone}, and was taken as the first")
        mend = "for clocks that never change, give an offset such as +01:00"
        self._note(placed.skipped, name, f"never occurs in {zone}, and was dropped; {mend}")
        self.zoned[name] = True
        return np.where(written.local, placed.times, written.values)

    def _is_other(self, key: str, name: str) -> bool:
        """Whether `key` is a column, and no part of the column or template `name`."""
        own = {naming.fold(each) for each in (name, *naming.fields(name))}
        return self.has(key) and own.isdisjoint(map(naming.fold, [key, *naming.fields(key)]))

    def _note(self, rows: Mask, name: str, text: str) -> None:
        if (rows := rows & self.selected).any():
            many = count(int(rows.sum()), "such row")
            self.options.note(f"{self._cell(rows, name)} {text} ({many})")

    def _cell(self, rows: Mask, name: str) -> str:
        """The place and the content of the first of these rows."""
        row = int(rows.argmax())
        name = name if name in self.names or not name.startswith("-{") else name[1:]
        value = show(self._column(name, everywhere=False)[row].as_py())
        return f"{self.place(row)}, column {show(name)}: {value}"

    def _note_if_empty(self, name: str, missing: Mask) -> None:
        if self.selected.any() and missing[self.selected.argmax()] and missing[self.selected].all():
            rows = "" if self.selected.all() else " the rows in use"
            self.empty[name] = f"column {show(name)} is empty throughout{rows}"
            self.options.note(self.empty[name])

    def _numbers(self, column: Any, name: str, role: Role = "forecast") -> Floats:
        kind, is_outcome = column.type, role == "verification"
        words = self.options.outcomes if is_outcome else {}
        if words or not (pa.types.is_float64(kind) or pa.types.is_integer(kind)):
            # By way of text, a 32-bit 0.1 stays 0.1.
            column = as_text(column, name)
        values, invalid = parse_numbers(column, name, self.options, self.decimal, words)
        if (invalid := invalid & self.selected).any():
            mend = "--missing names a code for missing values"
            if is_outcome:
                mend = word_mend(column[int(invalid.argmax())].as_py(), ~np.isnan(values))
            self.refuse(invalid, name, "is not a number", mend, biases=is_outcome)
        lowest = np.fmin.reduce(values)
        if max(-lowest, np.fmax.reduce(values)) > LARGEST_VALUE:
            if role == "bound":
                return np.clip(values, -LARGEST_VALUE, LARGEST_VALUE)
            huge = np.abs(values) > LARGEST_VALUE
            mend = "If it is a code for no measurement, name it with --missing" * is_outcome
            why = f"is not a finite number below {LARGEST_VALUE:g}"
            self.refuse(huge, name, why, mend, biases=is_outcome)
            values[huge] = np.nan
        if lowest in _USUAL_CODES:
            self.options.note(
                f"column {show(name)} has {lowest:g}, which was read as a number; "
                f"if it means missing, give --missing {lowest:g}"
            )
        return values

    def _column(self, name: str, everywhere: bool = True) -> Any:
        parts = naming.split_template(name)
        if len(parts) == 1 or name in self.names:
            try:
                at = naming.find(self.names, name)
            except TableError as error:
                raise TableError(f"{error}{self.remark}") from None
            if everywhere and at in self.lacking:
                raise TableError(f"{self.lacking[at]} has no column {show(name)}, as others do")
            return self.columns[at]
        pieces = [self._text(part) if at % 2 else part for at, part in enumerate(parts)]
        return pc.binary_join_element_wise(*pieces, "")  # null if any of the cells is empty

    def _scalars(self, name: str) -> Any:
        column = self._column(name)
        return column if pa.types.is_temporal(column.type) else as_text(column, name)

    def _text(self, name: str) -> Any:
        text = pc.utf8_trim(as_text(self._column(name), name), " \t\n\0\u00a0\u200b\u3000")
        return pc.if_else(pc.equal(text, ""), None, text)


def combine(columns: Sequence[NDArray[np.intp] | Floats]) -> NDArray[np.intp]:
    """A number for each distinct combination of values, from 0 up."""
    key = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        key = np.unique(key * len(values) + codes, return_inverse=True)[1]
    return key


def as_text(column: Any, name: str) -> Any:
    if pa.types.is_duration(column.type):  # as plain text it would lose its unit
        seconds = column.cast(pa.duration("s"), safe=False).cast(pa.int64())
        return pc.binary_join_element_wise(seconds.cast(pa.string()), "s", "")
    if not pa.types.is_nested(column.type):
        try:
            return column.cast(pa.string())
        except pa.ArrowException:
            pass
    raise TableError(f"column {show(name)} holds {column.type}, where single values are needed")


def _labels(text: Any) -> TextColumn:
    coded = text.fill_null("").combine_chunks().dictionary_encode()
    # macOS stores an accent apart from its letter; it is the same name.
    index: dict[str, int] = {}
    merged = [
        index.setdefault(unicodedata.normalize("NFC", value), len(index))
        for value in coded.dictionary.to_pylist()
    ]
    return TextColumn(np.array(merged, np.intp)[coded.indices.to_numpy()], list(index))
