"""Reads a command's files into one row for each case, with its time and its verification."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from calibmon.model.outcomes import class_name
from calibmon.model.records import Floats
from calibmon.offline import classes
from calibmon.offline.choice import ColumnChoice
from calibmon.offline.levels import levels_in_names, read_leads, read_levels
from calibmon.offline.presets import Preset
from calibmon.support.text import show
from calibmon.tables import joining
from calibmon.tables.files import TableFiles
from calibmon.tables.filters import Filter, select
from calibmon.tables.names import Wanted, fields
from calibmon.tables.numbers import Mask
from calibmon.tables.options import TableError, count
from calibmon.tables.table import Table, TextColumn, combine
from calibmon.tables.times import UndatedError
from calibmon.tables.unfolding import check_evenness

_VALID_TIME = "@time"  # the column that an issue time and a lead give
_SERIES = "@series"  # a number for each combination of the columns of --on, apart from the time


class Verifications(NamedTuple):
    """All that the files hold, with a forecast or without, in the order of their series."""

    series_of_rows: joining.Rows  # for each row of the forecasts
    series: joining.Rows
    time: Floats
    value: Floats


class Cases:
    """`table` and `verified` have the same rows. They are one, unless the files are two."""

    def __init__(self, files: TableFiles, choice: ColumnChoice, preset: Preset) -> None:
        if files.verifications and not (files.keys and choice.observed):
            raise ValueError("--verifications needs --observed, and the columns to join --on")
        if files.keys and not files.verifications:
            raise ValueError("--on needs the files of --verifications")
        if choice.observed in choice.values and not files.verifications:
            raise ValueError(f"--forecast and --observed are both {show(choice.observed)}")
        self.choice = choice
        self.quantiles: dict[float, str] = {}  # the column of each level
        self.classes: dict[str, str] = {}  # the column of each class
        # Of verifications in files of their own: their table, rows in use, series and time column.
        self._apart: tuple[Table, Mask, joining.Rows, str | None] | None = None
        self._version: Floats | None = None
        # The columns that a pattern must not take.
        self.others = [
            *(
                choice.time,
                choice.member,
                choice.level_rows,
                *choice.case_columns,
                *choice.stream_columns,
            ),
            *(name for name, _ in files.keys),
            _SERIES if files.verifications else None,
            None if files.verifications else choice.observed,
        ]
        self._read(files, preset)
        if choice.members:
            self._gather_members(choice.members, files)
        elif choice.level_rows:
            self._gather_quantiles(files)
        elif choice.quantiles:
            self._find_quantiles(choice.quantiles)
        elif choice.classes and choice.observed:
            verified = self._apart[0] if self._apart else self.table
            classes.note_unnamed(verified, choice.observed, list(self.classes))

    def observed(self) -> Floats:
        """For a class, the number that stands for it."""
        if self._apart and self.choice.joins_later:
            return np.full(len(self.table), np.nan)
        return self._observed_in(self.verified)

    def series(self) -> joining.Rows:
        """For each row, a number for what --on joins by besides the time."""
        if not self._apart:
            return np.zeros(len(self.table), np.intp)
        return self.table.numbers(_SERIES).astype(np.intp)

    def verifications(self, time: Floats, observed: Floats) -> Verifications | None:
        """None if they are joined by something else than time. The arguments are the rows' own."""
        if self._apart:
            table, used, series, column = self._apart
            if not column:
                return None
            # Those without a forecast have not been checked, and matter only to a monitor's join.
            table.selected = used if self.choice.joins_later else np.zeros_like(used)
            ours, time, observed = self.series(), table.times(column), self._observed_in(table)
        else:
            table, used = self.table, self.table.selected
            names = [self.table.labels(name).codes for name in self.choice.by]
            ours = series = combine(names) if names else self.series()
        rows = np.flatnonzero(used & ~(np.isnan(time) | np.isnan(observed)))
        if self._version is not None:
            rows = joining.newest(combine([series, time]), rows, self._version)
        elif self.choice.joins_later:
            mend = f"Tell series apart with {'--on' if self._apart else '--by'}"
            rows = joining.one_each(
                table, combine([series, time]), rows, self.choice.observed or "", observed, mend
            )
        elif len(rows) == len(series) and not series.any():  # nothing to leave out or to sort
            return Verifications(ours, series, time, observed.copy())
        rows = rows[np.argsort(series[rows], kind="stable")]
        return Verifications(ours, series[rows], time[rows], observed[rows])

    def observed_classes(self) -> TextColumn:
        assert self.choice.observed
        return classes.read_names(self.verified, self.choice.observed, self._known_classes())

    def why_none(self) -> str:
        """Why no row is complete."""
        empty = {**self.table.empty, **self.verified.empty}.values()
        if self.choice.joins_later and not empty:
            return "under the monitor's join, no forecast has a verification"
        return " and ".join(list(empty)[:3]) or "every row lacks a value that it needs"

    def members(self) -> Floats:
        assert self.choice.members
        return self.table.members(self.choice.members, self.others)

    def _read(self, files: TableFiles, preset: Preset) -> None:
        choice, filters = self.choice, files.filters
        tested = [each.column for each in filters]
        texts = [*self.others[:-1], *tested, *preset.columns]
        texts += [] if files.verifications else self._words(files)
        chances = [column for _, column in classes.parts(choice.classes)] if choice.classes else []
        pattern = choice.members or choice.quantiles or ",".join(chances)
        table = files.read(Wanted(texts, [*choice.values, *chances, self.others[-1]], pattern))
        keys = (*self.others[:-1], *preset.by_if_varied)
        table.keys = [name for name in keys if name and name != _SERIES]
        theirs = [each for each in filters if files.verifications and not table.has(each.column)]
        select(table, [each for each in filters if each not in theirs])
        preset.prepare(table)
        varied = [
            name for name in preset.by_if_varied if name not in choice.by and _varies(table, name)
        ]
        self.choice = choice = replace(choice, by=[*varied, *choice.by])
        if choice.issue_time and choice.lead and not choice.time:
            valid = table.times(choice.issue_time) + read_leads(table, choice.lead)
            stamps = pa.array(np.nan_to_num(valid).astype("datetime64[us]"), mask=np.isnan(valid))
            table.put(_VALID_TIME, stamps)
            self.choice = replace(choice, time=_VALID_TIME, issue_time=None)
        self.table = self.verified = table
        if choice.classes:
            self.classes = classes.class_columns(table, choice.classes, self.others)
        if files.verifications:
            self._join(files, preset, theirs)

    def _join(self, files: TableFiles, preset: Preset, filters: list[Filter]) -> None:
        choice = self.choice
        assert choice.observed
        keys = [name for _, name in files.keys]
        texts = [*keys, *(each.column for each in filters), *preset.columns, *self._words(files)]
        other = files.read_verifications(Wanted(texts, [choice.observed]))
        other.keys = keys
        select(other, filters)
        version = preset.versions(other)
        if version is None and choice.revisions:
            version = np.arange(len(other), dtype=np.float64)
        keyed = joining.shared_keys(self.table, other, files.keys, choice.time)
        timed = [
            ours == choice.time or other.zoned.get(theirs) is not None
            for ours, theirs in files.keys
        ]
        rest = [key for key, is_time in zip(keyed, timed, strict=True) if not is_time]
        ours, theirs = np.split(combine(rest or [np.zeros(len(keyed[0]))]), [len(self.table)])
        self.table.put(_SERIES, pa.array(ours))
        column = keys[timed.index(True)] if sum(timed) == 1 else None
        self._apart, self._version = (other, other.selected, theirs, column), version
        if choice.joins_later:
            return
        ours, theirs = joining.match(self.table, other, files.keys, keyed)
        other.selected = other.selected & (theirs >= 0)
        rows = np.flatnonzero(other.selected)
        if version is None:
            mend = "Name more columns with --on, or choose rows with --where"
            if not all(other.zoned.values()):
                mend += "; if the clocks went back there, give --verifications-time-zone"
            values = self._observed_in(other)
            rows = joining.one_each(other, theirs, rows, choice.observed, values, mend)
        else:
            rows = joining.newest(theirs, rows, version)
        found = np.full(max(ours.max(), theirs.max()) + 2, -1)  # the last is for the case −1
        found[theirs[rows]] = rows
        self.verified = other.take(found[ours])
        self.verified.selected = self.table.selected

    def _words(self, files: TableFiles) -> list[str | None]:
        """The verifications' column, if it has to be read as text."""
        return [self.choice.observed] if self.choice.of_classes or files.options.outcomes else []

    def _observed_in(self, table: Table) -> Floats:
        assert self.choice.observed
        if not self.choice.of_classes:
            return table.numbers(self.choice.observed, "verification")
        names = classes.read_names(table, self.choice.observed, self._known_classes())
        return classes.as_numbers(table, names)

    def _known_classes(self) -> list[str]:
        known = list(self.classes)
        for text in self.choice.thresholds:
            is_column = fields(text)
            known += classes.read_names(self.table, text[2:]).values if is_column else [text[2:]]
        return [class_name(name) for name in known if name]

    def _case_keys(self, files: TableFiles) -> joining.Rows:
        """A number for each case, or −1 for a row that has no time."""
        table, choice = self.table, self.choice
        names = [*choice.case_columns, *(name for name, _ in files.keys if name != choice.time)]
        columns: list[joining.Rows | Floats] = [table.labels(name).codes for name in names]
        if not choice.time:
            raise ValueError("where a case has several rows, --time must say which belong together")
        try:
            time = table.times(choice.time)
        except UndatedError:
            time = table.numbers(choice.time)
        return np.where(np.isnan(time), -1, combine([time, *columns]))

    def _gather_members(self, pattern: str, files: TableFiles) -> None:
        """A single column of members has a row for each."""
        table, choice = self.table, self.choice
        name, *more = table.matching(pattern, self.others)
        if more or table.has_lists(name):
            if choice.member:
                raise ValueError("with --member-by, --members is the one column of their values")
            return
        if not choice.member and (choice.revisions or not choice.time):
            table.options.note(
                "each row is taken for an ensemble of one; if it is a member of a larger one, "
                "give --time and --member-by"
            )
            return
        key = self._case_keys(files)
        members = self._gather(
            key, table.labels(choice.member).codes if choice.member else None, name
        )
        if not choice.member and members.shape[1] > 1:
            table.options.note(
                f"the rows of one case were taken for its members, up to {members.shape[1]:,}; "
                "--member-by COL checks that no member comes twice"
            )
        self.table.put(name, pa.FixedSizeListArray.from_arrays(members.ravel(), members.shape[1]))

    def _gather_quantiles(self, files: TableFiles) -> None:
        [name] = self.choice.forecast
        levels = read_levels(self.table, f"{{{self.choice.level_rows}}}")
        self.table.selected &= ~np.isnan(levels)
        distinct = np.unique(levels[self.table.selected])
        values = self._gather(self._case_keys(files), np.searchsorted(distinct, levels), name, True)
        self.quantiles = {level: f"{name} {level}" for level in distinct.tolist()}
        for column, cells in zip(self.quantiles.values(), values.T, strict=True):
            self.table.put(column, pa.array(cells))
        self._count_crossings()

    def _gather(
        self, key: joining.Rows, label: joining.Rows | None, name: str, by_label: bool = False
    ) -> Floats:
        """Keeps one row of each case, and returns all its values, in order or `by_label`."""
        table, choice = self.table, self.choice
        values = table.numbers(name, "bound" if by_label else "forecast")
        rows = np.flatnonzero(table.selected & (key >= 0))
        if timeless := int(table.selected.sum()) - len(rows):
            table.options.note(f"{count(timeless, 'row')} without a time dropped")
        if not len(rows):
            raise TableError("no row has both a time and a forecast")
        mend = "Tell cases apart with --by, or in `send` with --series, --model or --lead"
        if label is not None:
            own = combine([key, label])
            if choice.revisions:
                rows = rows[::-1][np.unique(own[rows[::-1]], return_index=True)[1]]
            rows = joining.one_each(table, own, rows, name, values, mend)
        rows = rows[np.argsort(key[rows], kind="stable")]
        _, starts, case = np.unique(key[rows], return_index=True, return_inverse=True)
        column = (
            label[rows] if by_label and label is not None else np.arange(len(rows)) - starts[case]
        )
        check_evenness(int(column.max()) + 1, len(starts), len(rows), name)
        gathered = np.full((len(starts), column.max() + 1), np.nan)
        gathered[case, column] = values[rows]
        kept = rows[starts]
        if choice.observed:
            kept = joining.one_each(
                self.verified, key, rows, choice.observed, self.observed(), mend
            )
        order = np.argsort(kept)
        self.table = table.take(kept[order])
        self.verified = self.table if self.verified is table else self.verified.take(kept[order])
        return gathered[order]

    def _find_quantiles(self, pattern: str) -> None:
        self.quantiles = levels_in_names(
            self.table.matching(pattern, self.others), self.table.names
        )
        if any(repr(level) not in name for level, name in self.quantiles.items()):
            read = ", ".join(f"{name} as {level}" for level, name in self.quantiles.items())
            self.table.options.note(f"the levels were read from the names: {read}")
        self._count_crossings()

    def _count_crossings(self) -> None:
        table = self.table
        values = np.column_stack([table.numbers(name, "bound") for name in self.quantiles.values()])
        crossing = (values < np.fmax.accumulate(values, axis=1)).any(axis=1) & table.selected
        if crossing.any():
            table.options.note(
                f"{count(int(crossing.sum()), 'case')} with quantiles that cross, from "
                f"{table.place(int(crossing.argmax()))} on; they are taken as they are"
            )


def _varies(table: Table, name: str) -> bool:
    return bool(np.ptp(table.labels(name).codes[table.selected]))
