"""Cuts a table into samples: one for each forecast and group of rows."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import EVENTS, Event, Floats, parse_threshold
from calibmon.model.times import round_lead
from calibmon.offline import classes
from calibmon.offline.cases import Cases
from calibmon.offline.choice import ColumnChoice
from calibmon.offline.climate import Coefficients, fit_climate
from calibmon.offline.forecasts import Forecast, named_forecasts
from calibmon.offline.groups import RowGroup, split_rows
from calibmon.offline.levels import lead_labels, read_leads, read_levels, read_thresholds
from calibmon.offline.monitored import Monitored
from calibmon.offline.sample import Sample
from calibmon.offline.values import note_sign_of_losses, read_observed, read_values
from calibmon.stats import climate, derived, ensemble
from calibmon.support.text import show
from calibmon.tables.names import fields
from calibmon.tables.options import count
from calibmon.tables.table import Table, TextColumn
from calibmon.tables.times import UndatedError
from calibmon.verifying.archive import Verified

if TYPE_CHECKING:
    from calibmon.config.monitors import MonitorSettings

ClimateChoice: TypeAlias = Coefficients | Literal["fit"] | None


class Samples:
    """Checks the table at once, and makes each sample when it is asked for."""

    def __init__(
        self,
        cases: Cases,
        lead_steps: int = 1,
        climate: ClimateChoice = None,
        monitor: "MonitorSettings | None" = None,
        cluster: bool = False,
    ) -> None:
        choice, table = cases.choice, cases.table
        self._cases, self._table, self._lead_steps = cases, table, lead_steps
        forecasts = named_forecasts(cases, monitor.ensemble if monitor else None)
        self._forecasts = forecasts
        binary = any(f.kind == "probability" and not f.threshold for f in forecasts)
        of_events = binary or choice.of_classes
        # As in the service, a climate does not apply to verifications of 0 and 1.
        if monitor and monitor.climate and not (climate or of_events):
            climate = monitor.climate.c1, monitor.climate.c2, monitor.climate.c3
        self._climate = climate
        _check(choice, lead_steps, climate, of_events)
        self._values = read_values(cases, forecasts)
        self._observed = read_observed(cases, binary and not choice.joins_later)
        if monitor and monitor.valid_range:
            self._drop_out_of_range(monitor.valid_range, of_events)
        self._time, self._dated = _read_times(table, choice, climate)
        if cluster and self._time is None:
            raise ValueError("--cluster needs --time")
        self._cluster, self._monitor, self._series = cluster, monitor, cases.series()
        dates = self._time if self._dated else None
        self._monitored = Monitored(cases, dates, self._observed, monitor)
        lead = choice.lead
        if choice.issue_time and self._time is not None:
            step = monitor.lead_step if monitor else None
            leads = round_lead(self._time - table.times(choice.issue_time), step or 0)
            table.put("@lead", lead_labels(leads))
            lead = "{@lead}"
        self._leads = read_leads(table, lead) if lead else None
        flags = {
            f.level: "--coverage" if f.level in choice.coverages else "--level" for f in forecasts
        }
        self._levels = {
            text: read_levels(table, text, flag) for text, flag in flags.items() if text
        }
        self._thresholds = {
            f.threshold: read_thresholds(table, f.threshold)
            for f in forecasts
            if f.threshold and not f.category
        }
        self._classes = {
            f.category: classes.of_rows(table, f.category) for f in forecasts if f.category
        }
        for f in forecasts:
            is_derived = choice.members or choice.sd
            if f.kind == "quantile" and f.level and not (fields(f.level) or is_derived):
                level = float(self._levels[f.level][0])
                note_sign_of_losses(cases, f, level, self._values[f.column], self._observed)
        self._groups = split_rows(table, self._group_labels(lead), self._time)
        if choice.members:
            self._warn_if_small(ensemble.sizes(self._values[choice.members])[table.selected])
        if not cluster:
            self._warn_of_shared_times()

    def __len__(self) -> int:
        return len(self._groups) * len(self._forecasts)

    def __iter__(self) -> Iterator[Sample]:
        for group in self._groups:
            normal = self._climate
            if normal == "fit":
                assert self._time is not None
                normal = fit_climate(group, self._time, self._observed, self._table.options)
            for forecast in self._forecasts:
                if (sample := self._sample(group, forecast, normal)) is not None:
                    yield sample

    def place(self, row: int) -> str:
        """Where a pair's forecast and verification stand."""
        tables = (self._table, self._cases.verified)
        return " with ".join(dict.fromkeys(table.place(row) for table in tables))

    def _group_labels(self, lead: str | None) -> dict[str, TextColumn]:
        """Rows that differ in level, threshold or lead are different streams, unless by noise."""
        table = self._table
        labels = {name: table.labels(name) for name in self._cases.choice.by}
        meanings: dict[str, Any] = {lead or "": self._leads, **self._levels}
        for template, texts in self._thresholds.items():
            if fields(template):
                meanings[template] = np.unique(texts.values, return_inverse=True)[1][texts.codes]
        for template, values in meanings.items():
            if names := fields(template):
                _, first, same = np.unique(values, return_index=True, return_inverse=True)
                for name in names:
                    texts = table.labels(name)
                    labels.setdefault(name, TextColumn(texts.codes[first][same], texts.values))
        return {name.lstrip("@") or name: texts for name, texts in labels.items()}

    def _sample(self, group: RowGroup, of: Forecast, normal: Coefficients | None) -> Sample | None:
        rows = group.rows
        level = float(self._levels[of.level][rows[0]]) if of.level else None
        lead = None if self._leads is None else float(self._leads[rows[0]])
        thresholds = self._thresholds.get(of.threshold or "")
        label = thresholds.at(rows[:1])[0] if thresholds else None
        if level != level or lead != lead or label == "":
            self._table.options.note(
                f"{count(len(rows), 'row')} without a level, threshold or lead dropped, "
                f"from {self._table.place(rows.min())} on"
            )
            return None
        threshold, event = parse_threshold(label) if label else (None, EVENTS[0])
        time = np.zeros(len(rows)) if self._time is None else _at(self._time, rows)
        shift = climate.normal(*normal, time) if normal else np.zeros(1)
        made, members = self._derive(of, rows, level, (threshold or 0.0) + shift, event)
        given = Verified(time, made.value, made.upper, _at(self._observed, rows))
        time, value, upper, observed = given = self._monitored.apply(
            of.kind, rows, given, lead or 0
        )
        if of.category:
            named = self._classes[of.category][rows]
            observed = np.where(np.isnan(observed + named), np.nan, observed == named)
        doubts = (
            [] if of.category else self._monitored.doubts(of.kind, rows, given, lead, threshold)
        )
        values = value if upper is None else np.column_stack([value, upper])
        if normal:
            observed = observed - shift
            values = values if of.kind == "probability" else (values.T - shift).T
            members = None if members is None else members - shift[:, np.newaxis]
        sort_by = None
        if members is not None and of.kind == "interval":
            sort_by = ensemble.joint_spread(members, observed)
        missing = np.isnan(observed) | np.isnan(values if values.ndim == 1 else values.sum(axis=1))
        missing |= np.isnan(time)
        sample = Sample(
            group.labels,
            self._cases.choice.forecast[0] if self._cases.choice.level_rows else of.name,
            of.kind,
            level,
            threshold,
            lead,
            self._lead_steps,
            normal,
            int(np.count_nonzero(missing)),
            observed,
            values,
            time if self._dated else None,
            members,
            made.levels,
            event,
            rows,
            sort_by,
            of.unasked,
            of.category,
            None if self._time is None else time,
            self._series[rows],
            self._cluster,
            tuple(doubts),
        )
        return sample.take(np.flatnonzero(~missing)) if sample.dropped else sample

    def _derive(
        self, of: Forecast, rows: NDArray[np.intp], level: float | None, limit: Floats, event: Event
    ) -> tuple[derived.Derived, Floats | None]:
        """These rows' forecasts, and their members if they have any."""
        values, monitor = _at(self._values[of.column], rows), self._monitor
        if values.ndim > 1:
            if monitor:
                period = None if of.kind == "probability" else monitor.period
                values = derived.as_verified(values, monitor.clip, period)
            return derived.of_ensembles(values, of.kind, level, limit, event), values
        if sd := self._cases.choice.sd:
            spread = _at(self._values[sd], rows)
            return derived.of_normals(values, spread, of.kind, level, limit, event), None
        if of.upper:
            return derived.of_bounds(values, _at(self._values[of.upper], rows)), None
        return derived.Derived(values), None

    def _drop_out_of_range(self, bounds: Sequence[float], binary: bool) -> None:
        """As the service rejects them."""
        choice = self._cases.choice
        chances = {f.column for f in self._forecasts if f.kind == "probability"}
        exempt = chances if choice.form in ("columns", "classes") else {choice.sd}
        columns = [values for name, values in self._values.items() if name not in exempt]
        dropped = 0
        for values in columns if binary else [*columns, self._observed]:
            outside = (
                ((values < bounds[0]) | (values > bounds[1])).reshape(len(values), -1).any(axis=1)
            )
            values[outside] = np.nan
            dropped += int(np.count_nonzero(outside & self._table.selected))
        if dropped:
            self._table.options.note(f"{count(dropped, 'value')} outside the valid_range dropped")

    def _warn_if_small(self, sizes: NDArray[np.intp]) -> None:
        usual = int(np.median(sizes[sizes > 0])) if sizes.any() else ensemble.SMALL
        if usual < ensemble.SMALL and any(f.kind != "probability" for f in self._forecasts):
            self._table.options.note(
                f"with {count(usual, 'member')} the mean and the quantiles are noisy, and the "
                "test may reject them even if the ensemble is perfect"
            )

    def _warn_of_shared_times(self) -> None:
        if self._time is not None:
            time = self._time
            if shared := sum(
                np.count_nonzero(np.diff(_at(time, g.rows)) == 0) for g in self._groups
            ):
                self._table.options.note(
                    f"{count(int(shared), 'row')} with the time of an earlier row; the test takes "
                    "them as independent cases, so give --by if they are other leads or models, "
                    "or --cluster if they are places that share a shock"
                )


def _at(values: Floats, rows: NDArray[np.intp]) -> Floats:
    whole = len(rows) == len(values) and (rows[1:] > rows[:-1]).all()
    return values if whole else values[rows]


def _check(choice: ColumnChoice, lead_steps: int, climate: ClimateChoice, binary: bool) -> None:
    if not choice.time and (choice.lead or climate):
        raise ValueError(f"{'--lead' if choice.lead else 'a climate'} needs --time")
    if (choice.lead or choice.issue_time) and lead_steps > 1:
        raise ValueError("give --lead or --lead-steps, not both")
    if climate and binary:
        raise ValueError("under a climate a probability needs --threshold, for the anomaly")


def _read_times(
    table: Table, choice: ColumnChoice, climate: ClimateChoice
) -> tuple[Floats | None, bool]:
    """What puts the rows in order, and whether that is dates."""
    if not choice.time:
        return None, False
    try:
        return table.times(choice.time), True
    except UndatedError:
        if climate or choice.lead or choice.issue_time:
            raise
        table.options.note(
            f"column {show(choice.time)} has numbers, not dates, and only puts the rows in "
            "order; for spreadsheet dates give --time-format excel"
        )
        return table.numbers(choice.time), False
