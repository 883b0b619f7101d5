"""Reads the ordinary records in bulk, a column at a time, with no Python call for any one.

Nothing is refused here. A record that is not plainly right is left to `validation`.
"""

import math
from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.config.settings import Settings
from calibmon.decode.formats import Factored, Indices, Record, Shared
from calibmon.decode.measurements import ordinary_range
from calibmon.decode.reasons import RefusedError
from calibmon.decode.target_codes import Takes, TargetCodes
from calibmon.decode.validation import Validator, ValidRecord
from calibmon.decode.words import numbers_in_outcomes
from calibmon.model.records import Floats, Side
from calibmon.model.times import DAY, LONGEST_LEAD, parse_times, round_lead
from calibmon.support.text import NUMBER, is_missing_code

# Up to here a time in microseconds is exact as a float, and so is a difference of two.
EXACT_TIMES = 2**53
_NOWHERE = np.empty(0, np.intp)


@dataclass(slots=True)
class BulkRecords:
    code: Indices
    time: Floats
    value: Floats
    second: Floats  # an interval's upper bound, or a normal's standard deviation
    ids: list[str] | None
    done: NDArray[np.bool_]  # where false, `validation` must read the record
    early: Indices  # the records whose lead was rounded down, since they were issued a little early
    words: dict[float, str] = field(default_factory=dict)  # the text of each code in `value`

    def set(self, place: int, code: int, valid: ValidRecord) -> None:
        self.code[place], self.time[place] = code, valid.time
        self.value[place], self.second[place] = valid.value, valid.second
        if valid.word:
            self.words[valid.value] = valid.word
        if valid.id:
            self.ids = self.ids or [""] * len(self.code)
            self.ids[place] = valid.id


class BulkReader:
    def __init__(self, settings: Settings, side: Side, validator: Validator) -> None:
        self._side, self._validator = side, validator
        self._missing_codes = {code for m in settings.monitors for code in m.missing_values}
        self._mapped_numbers = list(set().union(*map(numbers_in_outcomes, settings.monitors)))
        self._has_lead_rules = any(m.lead_step or m.allow_nowcasts for m in settings.monitors)

    def read(
        self, records: list[Record] | Factored, targets: TargetCodes, now: float
    ) -> BulkRecords:
        # These comprehensions beat map(attrgetter(…)), since Python specialises the slot look-ups.
        count = len(records)
        if isinstance(records, Factored):
            labels, timed, values, ids = records.labels, records.times, records.values, None
        else:
            labels = timed = Shared(records)
            values, ids = [r.value for r in records], _ids([r.id for r in records])
        times = [r.valid_time for r in timed.distinct]
        time, value = parse_times(times)[timed.which], _values(values)
        if self._side == "verification":
            spellings, which, early = [r.series for r in labels.distinct], labels.which, _NOWHERE
            done = time <= now + DAY
            if ids is not None and not done.all():
                done |= _is_none(times) & np.fromiter(map(bool, ids), np.bool_, count)
        else:
            done = np.abs(time) < EXACT_TIMES
            spellings, which, early = self._streams(labels, timed, time, done)
        code = np.fromiter(map(targets.__getitem__, spellings), np.intp, len(spellings))[which]
        table = BulkRecords(code, time, value, np.full(count, np.nan), ids, done, early)

        takes = targets.takes(code)
        if takes.max(initial=0) > Takes.VALUE:
            self._read_second_numbers(records, targets, takes, table)
        done &= targets.in_range(code, value)
        if self._missing_codes:
            done &= ~is_missing_code([value, table.second], self._missing_codes).any(axis=0)
        if self._mapped_numbers and self._side == "verification":
            done &= ~np.isin(value, self._mapped_numbers)
        return table

    def _streams(
        self, labels: Shared, timed: Shared, time: Floats, done: NDArray[np.bool_]
    ) -> tuple[list[Any], Indices | slice, Indices]:
        """The distinct ways in which streams are named, which of them each record has, and `early`.

        It clears `done` for the records whose issue time is not plainly right.
        """
        records, which = labels
        issues = [r.issue_time for r in timed.distinct]
        if issues.count(None) == len(issues):
            spellings = [
                (r.series, r.model, r.kind, r.level, r.threshold, r.lead_time) for r in records
            ]
            return spellings, which, _NOWHERE
        step: Any = 0
        shortest: Any = 0
        if self._has_lead_rules:
            series = [r.series for r in records]
            rules = {name: self._lead_rules(name) for name in set(series)}
            step, shortest = np.array(list(map(rules.__getitem__, series)))[which].T
        issued = parse_times(issues)[timed.which]
        lead = time - issued
        known = (lead >= shortest) & (lead <= LONGEST_LEAD) & (np.abs(issued) < EXACT_TIMES)
        done &= known if known.all() else known | _is_none(issues)[timed.which]
        rounded = round_lead(np.where(known, lead, 0).astype(np.int64), step)
        early = np.flatnonzero(known & (step == 0) & (rounded > 0) & (rounded < lead))
        if len(early):
            early = early[np.array([not r.lead_time for r in records])[which][early]]
        if not isinstance(which, slice):  # one spelling for each set of labels and lead
            distinct, number = np.unique(rounded, return_inverse=True)
            both = which * (len(distinct) + 1) + (number + 1) * known
            _, first, same = np.unique(both, return_index=True, return_inverse=True)
            first, numbered = np.unique(first[same], return_inverse=True)  # in order of arrival
            records = list(map(records.__getitem__, which[first].tolist()))
            rounded, known, which = rounded[first], known[first], numbered
        leads = rounded.astype(object)
        leads[~known] = None
        streams = [
            (r.series, r.model, r.kind, r.level, r.threshold, r.lead_time, since_issue)
            for r, since_issue in zip(records, leads, strict=True)
        ]
        return streams, which, early

    def _lead_rules(self, series: Any) -> tuple[int, int]:
        """The step of its leads, and the shortest."""
        try:
            monitor = self._validator.monitor(self._validator.series(series))
        except RefusedError:
            return 0, 0
        return monitor.lead_step or 0, -LONGEST_LEAD * monitor.allow_nowcasts

    def _read_second_numbers(
        self,
        records: list[Record] | Factored,
        targets: TargetCodes,
        takes: NDArray[np.uint8],
        table: BulkRecords,
    ) -> None:
        table.done &= takes != Takes.NUMBERS
        places = np.flatnonzero(takes == Takes.BOUNDS)
        intervals = list(map(records.__getitem__, places.tolist()))
        lower = table.value[places] = _values([r.lower for r in intervals])
        upper = table.second[places] = _values([r.upper for r in intervals])
        table.done[places] &= (lower <= upper) & targets.in_range(table.code[places], upper)

        places = np.flatnonzero(takes == Takes.MEAN_AND_SD)
        sd = table.second[places] = _values([records[place].sd for place in places.tolist()])
        table.done[places] &= (sd >= 0) & (sd <= ordinary_range(None)[1])


def _values(given: list[Any]) -> Floats:
    """NaN for whatever is not a number."""
    try:
        return np.frombuffer(array("d", given))
    except TypeError:
        return np.array([_number(value) for value in given], np.float64)


def _number(value: Any) -> float:
    is_number = type(value) is float or (type(value) is str and NUMBER.fullmatch(value))
    return float(value) if is_number else math.nan


def _ids(given: list[Any]) -> list[str] | None:
    absent = given.count(None)
    if absent == len(given):
        return None
    return ["" if one is None else str(one) for one in given] if absent else [*map(str, given)]


def _is_none(given: list[Any]) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = np.equal(np.array(given, object), np.array(None))
    return found
