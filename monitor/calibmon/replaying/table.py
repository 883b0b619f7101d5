"""Turns a fleet's table of forecasts into the records that would have come, in order of arrival."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calibmon.config.settings import Settings
from calibmon.model.kinds import KINDS
from calibmon.model.records import (
    LARGEST_VALUE,
    Batch,
    Event,
    Floats,
    StreamKey,
    Target,
    parse_threshold,
)
from calibmon.stats import inputs
from calibmon.support.text import is_missing_code, show
from calibmon.tags import Tags

_NAMING = ("series", "model", "kind", "lead", "level", "threshold")


@dataclass(frozen=True)
class Arrivals:
    records: Batch
    times: Floats  # when each record arrives, in microseconds


def read_table(table: Any, tags: Sequence[str], settings: Settings) -> tuple[Arrivals, Tags]:
    """Raises ValueError, which names the column that is wrong."""
    if not isinstance(table, pa.Table):
        table = (
            pa.Table.from_pandas(table, preserve_index=False)
            if hasattr(table, "iloc")
            else pa.table(table)
        )
    has_only_bounds = "forecast" not in table.column_names and "upper" in table.column_names
    lower = "lower" if has_only_bounds else "forecast"
    for name in ("series", "kind", "valid_time", lower, "observed", *tags):
        if name not in table.column_names:
            raise ValueError(f"the table has no column {show(name)}")
    naming = [name for name in _NAMING if name in table.column_names]
    stream, firsts = _groups(table, naming)
    keys = [_key(row) for row in table.select(naming).take(firsts).to_pylist()]
    names = {
        name: place for place, name in enumerate(dict.fromkeys(k.series for k in keys), len(keys))
    }
    series = np.array([names[key.series] for key in keys], np.int32)[stream]

    time = _valid_times(table["valid_time"])
    forecast, observed = (_values(table, name) for name in (lower, "observed"))
    upper = _values(table, "upper") if "upper" in table.column_names else np.full(len(time), np.nan)
    is_chance, has_bounds = (
        np.array([getattr(KINDS[key.kind], trait) for key in keys], bool)[stream]
        for trait in ("of_event", "has_bounds")
    )
    if (is_chance & ((forecast < 0) | (forecast > 1))).any():
        raise ValueError("a forecast of kind probability is not between 0 and 1")
    if (has_bounds & ~(forecast <= upper) & ~np.isnan(forecast)).any():
        raise ValueError('an interval needs a column "upper" that is not below its lower bound')
    _leave_out(settings, names, series, observed, np.where(is_chance, -1, series), forecast)

    # One verification serves all rows of its case.
    ids = pc.fill_null(table["id"].cast(pa.string()), "") if "id" in table.column_names else None
    verified = np.flatnonzero(~np.isnan(observed))
    cases = pa.table({"series": series, "time": time} | ({} if ids is None else {"id": ids}))
    verified = verified[np.sort(_groups(cases.take(verified), cases.column_names)[1])]
    issued = np.flatnonzero(~np.isnan(forecast))
    rows, leads = np.append(issued, verified), np.array([key.lead or 0 for key in keys], float)
    arrival = np.append(time[issued] - leads[stream[issued]], time[verified])
    order = np.argsort(arrival, kind="stable")
    rows, is_forecast = rows[order], order < len(issued)
    targets: list[Target] = [*keys, *names]
    records = Batch(
        targets,
        np.where(is_forecast, stream[rows], series[rows]).astype(np.int32),
        time[rows],
        np.where(is_forecast, forecast[rows], observed[rows]),
        ids=None if ids is None else ids.take(rows).to_pylist(),
        interval=np.vstack([upper[rows], np.full((3, len(rows)), np.nan)])
        if has_bounds.any()
        else None,
    )
    tagged = table.select(list(tags)).take(firsts).to_pylist() if tags else [{}] * len(keys)
    by_series = {
        key.series: tuple(map(_text, row.values())) for key, row in zip(keys, tagged, strict=True)
    }
    return Arrivals(records, arrival[order]), Tags.listed(tags, by_series)


def _groups(table: Any, names: Sequence[str]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Numbers the rows' distinct values as they first occur. Also gives those first rows."""
    codes = np.zeros(len(table), np.int64)
    for name in names if len(table) else ():
        column = table[name].combine_chunks()
        column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        encoded = column.dictionary_encode(null_encoding="encode")
        both = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
        codes = pa.array(both).dictionary_encode().indices.to_numpy().astype(np.int64)
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _text(value: object) -> str:
    return "" if value is None or value != value else str(value)


def _key(row: dict[str, Any]) -> StreamKey:
    row = {name: value for name, value in row.items() if _text(value)}
    if "series" not in row:
        raise ValueError("a row has no series")
    kind = inputs.check_kind(row.get("kind", ""), row.get("level"), row.get("threshold"))
    level = inputs.check_chance("level", row["level"]) if "level" in row else None
    event: Event = ">"
    threshold, event = parse_threshold(row["threshold"]) if "threshold" in row else (None, event)
    lead = lead_microseconds(row.get("lead"))
    return StreamKey(
        str(row["series"]), str(row.get("model", "default")), kind, level, threshold, lead, event
    )


def _valid_times(column: Any) -> Floats:
    if (
        not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type))
        or column.null_count
    ):
        raise ValueError("valid_time must hold a date or a time in every row")
    times: Floats = column.to_numpy().astype("datetime64[us]").astype(np.int64).astype(float)
    return times


def _values(table: Any, name: str) -> Floats:
    try:
        values: Floats = np.array(table[name].cast(pa.float64(), safe=False).to_numpy())
    except pa.ArrowException:
        raise ValueError(f"{name} must hold numbers") from None
    if (np.abs(values) > LARGEST_VALUE).any():
        raise ValueError(f"{name} holds a value that is infinite or beyond {LARGEST_VALUE:g}")
    return values


def _leave_out(
    settings: Settings,
    names: dict[str, int],
    of_observed: NDArray[np.int32],
    observed: Floats,
    of_forecast: NDArray[np.int32],
    forecast: Floats,
) -> None:
    """Values that the service would not take become NaN. The arrays give each one's series."""
    for monitor in settings.monitors:
        if monitor.missing_values or monitor.valid_range:
            own = [code for name, code in names.items() if settings.monitor_for(name) is monitor]
            low, high = monitor.valid_range or (-np.inf, np.inf)
            for series, values in ((of_observed, observed), (of_forecast, forecast)):
                bad = is_missing_code(values, monitor.missing_values)
                bad |= (values < low) | (values > high)
                values[bad & np.isin(series, own)] = np.nan


def lead_microseconds(lead: Any) -> int | None:
    if lead is None:
        return None
    if not isinstance(lead, timedelta | np.timedelta64) or not lead >= timedelta(0):
        raise ValueError(f"lead must be a timedelta that is not negative, not {lead!r}")
    return round(np.timedelta64(lead) / np.timedelta64(1, "us"))
