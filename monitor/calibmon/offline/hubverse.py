"""The model output of a forecast hub in the hubverse's format, and its target data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibmon.model.records import Floats
from calibmon.model.times import DAY
from calibmon.offline.choice import ColumnChoice
from calibmon.offline.levels import lead_labels
from calibmon.offline.presets import Preset
from calibmon.support.text import show
from calibmon.tables.files import TableFiles
from calibmon.tables.names import INDEX, Wanted, fold, listing
from calibmon.tables.numbers import parse_number
from calibmon.tables.options import TableError, count
from calibmon.tables.table import Table

MARKS = ("output_type", "output_type_id", "value")
_TIMES = ("target_end_date", "target_date", "date", "time_idx", "truth_date")
_ISSUE_TIMES = ("reference_date", "origin_date", "forecast_date", "nowcast_date")
_OBSERVED = ("oracle_value", "observation", "value")
# The types of output that each --kind can take, the best first.
_TYPES = {
    None: ("quantile", "sample", "mean", "median", "pmf", "cdf"),
    "quantile": ("quantile", "median", "sample"),
    "interval": ("quantile", "sample"),
    "ensemble": ("sample",),
    "mean": ("mean", "sample"),
    "probability": ("pmf", "cdf", "sample"),
}
_OF_EVENTS = ("pmf", "cdf")
_WEEK = 7 * DAY


def whole_hub(files: TableFiles) -> TableFiles:
    """A hub's own folder stands for its model output, with its target data."""
    root = files.paths[0]
    if len(files.paths) > 1 or not (root / "model-output").is_dir():
        return files
    names = ("time-series", "oracle-output")
    targets = [sorted((root / "target-data").glob(f"{name}*")) for name in names]
    beside = [path for path in root.glob("target*") if path.is_file()]
    targets.append(beside if len(beside) == 1 else [])
    found = files.verifications or next(filter(None, targets), [])[-1:]
    return replace(files, paths=[root / "model-output"], verifications=found)


class Hub(Preset):
    """Whatever column the format does not name is a task, such as the location."""

    def __init__(self, first: Table, files: TableFiles, choice: ColumnChoice) -> None:
        self._first, self._choice = first, choice
        self._time = choice.time or _first_of(first, _TIMES)
        self._issue_time = choice.issue_time or _first_of(first, _ISSUE_TIMES)
        if not (self._time or (self._issue_time and choice.lead)):
            raise ValueError(
                "this model output has no target_end_date: give --time, or --lead with its unit, "
                "such as --lead '{horizon}w'"
            )
        self._type = self._output_type(files)
        times = *_TIMES, *_ISSUE_TIMES, self._time, self._issue_time
        known = {fold(name) for name in (*MARKS, *times, "horizon", "model_id", INDEX) if name}
        names = ("location" if fold(name) == "location" else name for name in first.names)
        self._tasks = [name for name in names if name and fold(name) not in known]
        self._unjoined: list[str] = []
        self._model = "model_id" if first.has("model_id") else "@folder"
        self.columns = [*MARKS[:2], "as_of", *self._tasks, *filter(None, [self._issue_time])]
        self.by_if_varied = [self._model, *(name for name in self._tasks if name != "location")]
        self.columns += [self._model, "horizon"]

    def complete(self, files: TableFiles, sending: bool) -> tuple[TableFiles, ColumnChoice]:
        choice, events = self._choice, self._type in _OF_EVENTS
        if files.verifications:
            files, observed = self._join(files)
            choice = replace(choice, observed=observed)
        elif not sending:
            raise ValueError("model output needs its target data: give --verifications FILE")
        tasks = sorted(self._tasks, key=lambda name: name != "location")
        if self._type == "cdf" and choice.observed != "oracle_value":
            choice = replace(choice, thresholds=["<={output_type_id}"])
        elif events:
            tasks.append("output_type_id")
        if sending:
            # A category such as "increase" is a change over the horizon, so each has its own truth.
            tasks += ["horizon"] * (self._type == "pmf" and self._first.has("horizon"))
            series = choice.series or "/".join(f"{{{name}}}" for name in tasks) or None
            choice = replace(choice, series=series, model=choice.model or f"{{{self._model}}}")
        else:
            by = choice.by or [name for name in tasks if name == "location"]
            choice = replace(choice, by=[*by, *(name for name in tasks if name in MARKS)])
        if self._time:
            lead = choice.lead or (self._issue_time and "{@lead}")
            choice = replace(choice, time=self._time, issue_time=None, lead=lead)
        else:
            choice = replace(choice, issue_time=self._issue_time)
        if self._type == "sample":
            return files, replace(choice, members="value", member="output_type_id")
        choice = replace(choice, forecast=["value"])
        if self._type == "quantile":
            return files, replace(choice, level_rows="output_type_id")
        if self._type == "median":
            return files, replace(choice, kind="quantile", levels=["0.5"])
        return files, replace(choice, kind="probability" if events else "mean")

    def prepare(self, forecasts: Table) -> None:
        types = forecasts.labels("output_type")
        ours = np.array([each == self._type for each in types.values])[types.codes]
        if (others := forecasts.selected & ~ours).any():
            left = types.listed(others, 12)
            forecasts.options.note(
                f"the output of type {self._type} was taken; --where output_type=… chooses {left}"
            )
        forecasts.selected &= ours
        if self._time:
            time = forecasts.times(self._time)
            if timeless := np.count_nonzero(np.isnan(time) & forecasts.selected):
                forecasts.options.note(f"{count(int(timeless), 'row')} without a date dropped")
            forecasts.selected &= ~np.isnan(time)
        if not forecasts.selected.any():
            raise TableError(f"no row has output of type {self._type} and a date")
        if self._time and self._issue_time and not self._choice.lead:
            self._add_leads(forecasts, time, time - forecasts.times(self._issue_time))
        for name in self._unjoined:
            tasks = forecasts.labels(name)
            if np.ptp(tasks.codes[forecasts.selected]):
                raise TableError(
                    f"the target data have no column {show(name)}, so they verify only one of "
                    f"{tasks.listed(forecasts.selected, 12)}: choose it "
                    f"with --where {name}=…, or name the columns to join --on"
                )

    def versions(self, verifications: Table) -> Floats | None:
        if verifications.has("output_type"):
            types = verifications.labels("output_type")
            fit = [
                each == self._type if self._type in _OF_EVENTS else each not in _OF_EVENTS
                for each in types.values
            ]
            verifications.selected &= np.array(fit)[types.codes]
        return verifications.times("as_of") if verifications.has("as_of") else None

    def _output_type(self, files: TableFiles) -> str:
        asked = [f.value for f in files.filters if (f.column, f.relation) == ("output_type", "=")]
        there = asked or self._first.labels("output_type").values
        for each in _TYPES.get(self._choice.kind, ()):
            if each in there:
                return each
        types = ", ".join(map(show, there))
        raise ValueError(f"output of type {types} gives no {self._choice.kind or 'forecast'}")

    def _join(self, files: TableFiles) -> tuple[TableFiles, str]:
        names = [*_TIMES, *_OBSERVED, *self._tasks, self._choice.observed]
        target = files.peek(Wanted(names), verifications=True)
        target = target or files.read_verifications(Wanted(names))  # which says what is wrong
        observed = self._choice.observed or _first_of(target, _OBSERVED)
        time = _first_of(target, [self._time or _TIMES[0], *_TIMES])
        if not observed or not (time or files.on):
            raise ValueError(
                f"name the target data's columns with --observed and --on. {listing(target.names)}"
            )
        if self._type == "pmf" and observed != "oracle_value" and not self._choice.observed:
            raise ValueError(
                "a pmf is verified by the hub's oracle output: give that as --verifications"
            )
        if files.on:
            return files, observed
        self._unjoined = [name for name in self._tasks if not target.has(name)]
        on = [name for name in self._tasks if target.has(name)]
        if self._type in _OF_EVENTS and observed == "oracle_value":
            both = ("output_type_id", "horizon")
            on += [name for name in both if target.has(name) and self._first.has(name)]
        return replace(files, on=[*on, f"{self._time or '@time'}={time}"]), observed

    def _add_leads(self, forecasts: Table, time: Floats, leads: Floats) -> None:
        # Horizon 0 is then the first week without data, so horizon 1 overlaps the week before it.
        weekly = not np.nansum(leads[forecasts.selected] % _WEEK)
        if weekly and self._issue_time == "reference_date" and not self._choice.issue_time:
            leads += _WEEK
            forecasts.options.note(
                "leads count from a week before the reference_date, where the data end; "
                "--issue-time or --lead says otherwise"
            )
        elif forecasts.has("horizon") and not self._choice.issue_time:
            leads = _from_last_data(forecasts, time, leads)
        forecasts.put("@lead", lead_labels(leads))


def _from_last_data(forecasts: Table, time: Floats, leads: Floats) -> Floats:
    """Data come late, so horizon 2 may lie less than two steps after the date of the round."""
    labels = forecasts.labels("horizon")
    horizons = np.array(list(map(parse_number, labels.values)), np.float64)[labels.codes]
    known = forecasts.selected & ~np.isnan(leads + horizons)
    if not (leads - horizons * DAY)[known].any():
        return leads
    step = DAY if np.ptp(time[known] % _WEEK) else _WEEK
    if (np.abs(horizons * step - leads)[known] >= 2 * _WEEK).any():  # the step is another
        return leads
    short = known & (np.ceil(leads / step) < horizons)
    if short.any():
        forecasts.options.note(
            f"leads are the horizon in {'days' if step == DAY else 'weeks'}, since the data end "
            "before the date of the round; --issue-time or --lead says otherwise"
        )
    return np.where(short, horizons * step, leads)


def _first_of(table: Table, names: Sequence[str]) -> str | None:
    return next((name for name in names if table.has(name)), None)
