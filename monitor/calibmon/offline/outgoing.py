"""Turns a table's rows into forecast and verification records."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.config.mapping import FieldMapping
from calibmon.display.formats import times_text
from calibmon.model.records import SECOND, Floats, Side
from calibmon.offline import classes
from calibmon.offline.cases import Cases
from calibmon.offline.forecasts import named_forecasts
from calibmon.offline.groups import in_time_order
from calibmon.offline.levels import read_leads, read_levels, read_thresholds
from calibmon.stats.derived import without_noise
from calibmon.support.text import show
from calibmon.tables.names import fields
from calibmon.tables.options import TableError, count
from calibmon.tables.table import Role, TextColumn

# Both sides of so many rows go out together, so that few records wait for their partners.
_ROWS_AT_ONCE = 5000
_WHOLE = {
    "ensemble": "an ensemble",
    "normal": "a normal distribution",
    "quantiles": "a set of quantiles",
}
_TWO_VALUES = {"interval": ("lower", "upper"), "normal": ("value", "sd")}

_Fields: TypeAlias = dict[str, TextColumn | Floats]


@dataclass(frozen=True)
class EncodedRecords:
    """Records of one side, each with the row that it was made from."""

    side: Side
    rows: list[int]
    series: list[str]
    encoded: list[bytes]


@dataclass(frozen=True)
class _RecordColumn:
    """The records that one column gives."""

    side: Side
    name: str
    values: Floats  # with a row for each record, where one has several
    fields: _Fields  # all but the values
    sent: NDArray[np.bool_]


class TableRecords:
    """Checks the whole table first, so that a bad file sends nothing."""

    def __init__(self, cases: Cases, series: str) -> None:
        self._cases, self._choice = cases, cases.choice
        choice, table = cases.choice, cases.table
        self.skipped: dict[Side, int] = {"forecast": 0, "verification": 0}
        time = table.times(choice.time or "")
        self._rows = in_time_order(np.flatnonzero(table.selected), time)
        case: _Fields = {"series": table.fill(series), "valid_time": time}
        if choice.id:
            case["id"] = table.fill(choice.id)
        lead: _Fields = {}
        if choice.issue_time:
            lead["issue_time"] = table.times(choice.issue_time)
        elif choice.lead:
            lead["lead_time"] = read_leads(table, choice.lead)
        self._binary = False
        self._words: TextColumn | None = None  # the verifications, if they name classes
        self._record_columns = [
            self._record_column("forecast", name, values, case | stream | lead)
            for name, values, stream in self._forecasts()
        ]
        if choice.observed:
            column = self._record_column("verification", choice.observed, self._observed(), case)
            self._record_columns.append(column)
        self.total = sum(int(column.sent.sum()) for column in self._record_columns)
        if not self.total:
            raise TableError(f"there is nothing to send: {cases.why_none()}")

    def place(self, side: Side, row: int) -> str:
        return (self._cases.table if side == "forecast" else self._cases.verified).place(row)

    def records(self, mapping: Callable[[Side], FieldMapping]) -> Iterator[EncodedRecords]:
        """Oldest first, with the field names that the service reads."""
        for start in range(0, len(self._rows), _ROWS_AT_ONCE):
            rows = self._rows[start : start + _ROWS_AT_ONCE]
            for column in self._record_columns:
                if len(sent := rows[column.sent[rows]]):
                    yield self._encode(column, sent, mapping(column.side))

    def not_binary(self) -> NDArray[np.intp]:
        """The rows whose verification is neither 0 nor 1, though a forecast needs it to be."""
        last = self._record_columns[-1]
        if not self._binary or last.side != "verification":
            return np.empty(0, np.intp)
        return np.flatnonzero(last.sent & (last.values != 0) & (last.values != 1))

    def _observed(self) -> Floats:
        """Where each row names its own class, only whether that came true can be sent."""
        cases, texts = self._cases, set(self._choice.thresholds)
        observed = cases.observed()
        if self._choice.of_classes and any(map(fields, texts)):
            if len(texts) > 1:
                raise ValueError("a class from a {column} needs a series of its own: send it alone")
            named = classes.of_rows(cases.table, texts.pop()[2:])
            return np.where(np.isnan(observed + named), np.nan, observed == named)
        if self._choice.of_classes:
            self._words = cases.observed_classes()
        return observed

    def _forecasts(self) -> Iterator[tuple[str, Floats, _Fields]]:
        """For each record of a row: its name, its values, and the fields of its stream."""
        cases, choice, table = self._cases, self._choice, self._cases.table
        form = choice.form
        model: _Fields = {"model": table.fill(choice.model)} if choice.model else {}
        if form in ("columns", "interval"):
            forecasts = named_forecasts(cases)
            self._binary = any(f.kind == "probability" and not f.threshold for f in forecasts)
            # Columns that would make one stream are told apart by their names.
            alike = len({(f.level, f.threshold) for f in forecasts}) < len(forecasts)
            if alike and model:
                raise ValueError("with --model these --forecast columns would be one stream")
            for each in forecasts:
                stream: _Fields = {"kind": table.constant(each.kind)}
                stream |= {"model": table.constant(each.column)} if alike else model
                if each.level:
                    stream["level"] = read_levels(table, each.level)
                if each.category and not fields(each.category):
                    stream["threshold"] = table.constant(f"=={each.category}")
                elif each.threshold and not each.category:
                    stream["threshold"] = read_thresholds(table, each.threshold)
                yield each.name, self._numbers(each.kind, each.column, each.upper), stream
        elif form == "classes":
            chances = [self._numbers("probability", name) for name in cases.classes.values()]
            classes.note_unsummed(table, chances)
            stream = {"kind": table.constant("categorical")}
            yield choice.classes or "", np.column_stack(chances), stream | model
        elif form:
            kind = "quantile" if form == "quantiles" else form
            derives = choice.levels or choice.thresholds or choice.coverages
            if derives or choice.kind not in (None, kind):
                raise ValueError(
                    f"{_WHOLE[form]} is sent whole: the service's ensemble settings, not --kind, "
                    "--level, --coverage or --threshold, say what is derived from it"
                )
            names = cases.quantiles.values() or choice.values
            values = (
                cases.members()
                if choice.members
                else np.column_stack([self._numbers(kind, name) for name in names])
            )
            name = choice.members or choice.quantiles or choice.forecast[0]
            yield name, values, {"kind": table.constant(kind)} | model

    def _numbers(self, kind: str, *names: str | None) -> Floats:
        role: Role = "bound" if kind in ("quantile", "interval") else "forecast"
        first, *more = (self._cases.table.numbers(name, role) for name in names if name)
        if kind == "probability":
            return without_noise(first)
        return np.column_stack([first, *more]) if more else first

    def _record_column(
        self, side: Side, name: str, values: Floats, others: _Fields
    ) -> _RecordColumn:
        cells = values.reshape(len(values), -1)
        needed = cells.shape[1] if self._choice.form in _TWO_VALUES else 1
        whole = np.count_nonzero(~np.isnan(cells), axis=1) >= needed
        for field in others.values():
            whole &= field.present() if isinstance(field, TextColumn) else ~np.isnan(field)
        rows = self._rows[whole[self._rows]]
        self.skipped[side] += len(self._rows) - len(rows)
        # Rows for one case become neighbours, and stay in the order of the file.
        keys = [
            (field.codes if isinstance(field, TextColumn) else field)[rows]
            for key, field in others.items()
            if not (key == "valid_time" and "id" in others)
        ]
        order = np.lexsort([rows, *keys])
        rows = rows[order]
        again = np.flatnonzero(np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys]))
        earlier, later = rows[again], rows[again + 1]
        same = (cells[earlier] == cells[later]) | np.isnan(cells[earlier]) & np.isnan(cells[later])
        if len(differ := np.flatnonzero(~same.all(axis=1))) and not self._choice.revisions:
            first, table = differ[later[differ].argmin()], self._cases.table
            raise TableError(
                f"{self.place(side, later[first])} has another {show(name)} for the same case as "
                f"{self.place(side, earlier[first])}, and would replace it "
                f"({count(len(differ), 'such row')}). Tell cases apart with --series, --id, "
                "--lead or --model, or give --revisions if later rows are corrections"
                + "; if the clocks went back there, give --time-zone"
                * (not all(table.zoned.values()))
            )
        sent = np.zeros(len(values), bool)
        sent[rows] = True
        # Only the last row for a case counts, so only that is sent.
        sent[earlier] = False
        return _RecordColumn(side, name, values, others, sent)

    def _encode(
        self, column: _RecordColumn, rows: NDArray[np.intp], mapping: FieldMapping
    ) -> EncodedRecords:
        cells: dict[str, list[Any]] = {}
        for key, field in column.fields.items():
            if isinstance(field, TextColumn):
                cells[key] = field.at(rows)
            elif key in ("valid_time", "issue_time"):
                cells[key] = times_text(field[rows], dates=True)
            else:
                cells[key] = (field[rows] / (SECOND if key == "lead_time" else 1)).tolist()
        if "threshold" in cells:
            cells["threshold"] = [t if t[0] in "<>=" else float(t) for t in cells["threshold"]]
        cells |= self._values(column.values[rows])
        if self._words and column.side == "verification":
            cells["value"] = self._words.at(rows)
        named = {name: cells[key] for key, name in mapping.names().items() if name and key in cells}
        encoded = [
            msgspec.json.encode(dict(zip(named, values, strict=True)))
            for values in zip(*named.values(), strict=True)
        ]
        return EncodedRecords(column.side, rows.tolist(), cells["series"], encoded)

    def _values(self, values: Floats) -> dict[str, list[Any]]:
        form = self._choice.form
        if values.ndim == 1:
            return {"value": values.tolist()}
        if form in _TWO_VALUES:
            return dict(zip(_TWO_VALUES[form], values.T.tolist(), strict=True))
        if form == "ensemble":
            return {"members": values.tolist()}  # a missing one is NaN, and is written as null
        names = list(self._cases.classes or map(repr, self._cases.quantiles))
        sets = (zip(names, row, strict=True) for row in values.tolist())
        field = "probabilities" if form == "classes" else "quantiles"
        return {field: [{name: x for name, x in each if x == x} for each in sets]}
