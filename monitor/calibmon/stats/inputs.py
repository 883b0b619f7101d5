"""Checks the arguments of the Python API, so that the code behind it only computes."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.model.kinds import KINDS, Kind, traits_of
from calibmon.model.records import LARGEST_VALUE, Event, Floats, parse_threshold
from calibmon.stats.derived import without_noise
from calibmon.stats.residuals import happened


def check_kind(kind: str, level: object, threshold: object) -> Kind:
    traits = traits_of(kind)
    if traits.has_level and level is None:
        raise ValueError(f"{kind} forecasts need a level between 0 and 1")
    if not traits.has_level and level is not None:
        raise ValueError(f"level is for quantile and interval forecasts, but kind is {kind!r}")
    if threshold is not None and not traits.of_event:
        raise ValueError(f"threshold is for probability forecasts, but kind is {kind!r}")
    return traits.name


def check_count(name: str, count: int, least: int, most: int | None = None) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral):
        raise ValueError(f"{name} must be a whole number, not {count!r}")
    if count < least or (most is not None and count > most):
        bounds = f"at least {least}" if most is None else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be {bounds}, not {count}")
    return int(count)


def check_chance(name: str, chance: float) -> float:
    if not 0 < chance < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not at {chance}")
    return float(chance)


def column(name: str, values: Any, length: int | None = None) -> Floats:
    """A list, array or pandas column as floats, with NaN for whatever is missing."""
    dtype = getattr(values, "dtype", None)
    if getattr(dtype, "kind", "f") in "cmM":
        raise ValueError(f"{name} must hold real numbers, not {dtype}")
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        elif hasattr(values, "isna") and dtype != np.float64:  # pandas' NA is no float
            values = values.to_numpy(na_value=np.nan, dtype=object if dtype == "O" else np.float64)
        numbers = np.ascontiguousarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None
    if numbers.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {numbers.shape}")
    if length is not None and len(numbers) != length:
        raise ValueError(f"observed has {length} values, but {name} has {len(numbers)}")
    return numbers


def pairs(
    observed: ArrayLike, forecast: ArrayLike, kind: Kind, threshold: float | str | None
) -> tuple[Floats, Floats, Floats | None]:
    """Valid verifications, forecasts and, for intervals, upper bounds.

    A threshold turns the verifications into 0 and 1. An interval that lacks a bound has no lower.
    """
    y = _values("observed", observed)
    f, upper = forecasts(forecast, kind, len(y))
    if KINDS[kind].of_event:
        if threshold is None:
            other = (y != 0) & (y != 1) & ~np.isnan(y)
            refuse("observed", y, other, "0 or 1, unless a threshold defines the event")
        else:
            y = np.where(np.isnan(y), np.nan, happened(y, *_event(threshold)))
    return y, f, upper


def forecasts(
    forecast: ArrayLike, kind: Kind, length: int | None = None
) -> tuple[Floats, Floats | None]:
    """Valid forecasts and, for intervals, their upper bounds."""
    if KINDS[kind].has_bounds:
        return _bounds(forecast, length)
    f = _values("forecast", forecast, length, unbounded=KINDS[kind].has_level)
    if KINDS[kind].of_event:
        f = without_noise(f)
        refuse("forecast", f, (f < 0) | (f > 1), "a probability, from 0 to 1")
    return f, None


def _values(name: str, values: Any, length: int | None = None, unbounded: bool = False) -> Floats:
    """An `unbounded` value may be infinite, and is then held as the largest there is."""
    numbers = column(name, values, length)
    if unbounded and (infinite := np.isinf(numbers)).any():
        numbers = np.where(infinite, np.copysign(LARGEST_VALUE, numbers), numbers)
    huge = (numbers < -LARGEST_VALUE) | (numbers > LARGEST_VALUE)
    refuse(name, numbers, huge, f"within ±{LARGEST_VALUE:g}")
    return numbers


def _bounds(forecast: Any, length: int | None) -> tuple[Floats, Floats]:
    if not (isinstance(forecast, tuple) and len(forecast) == 2):
        table = forecast.iloc if hasattr(forecast, "iloc") else np.asanyarray(forecast)
        if np.shape(forecast)[1:] != (2,):
            raise ValueError(
                "intervals must be a tuple (lower, upper) or have the shape (n, 2), "
                f"not {np.shape(forecast)}"
            )
        forecast = table[:, 0], table[:, 1]
    lower = _values("lower", forecast[0], length, unbounded=True)
    upper = _values("upper", forecast[1], len(lower), unbounded=True)
    refuse("lower", lower, lower > upper, "at most the upper bound")
    return np.where(np.isnan(upper), np.nan, lower), upper


def _event(threshold: float | str) -> tuple[float, Event]:
    if isinstance(threshold, str):
        return parse_threshold(threshold)
    if not np.isfinite(threshold):
        raise ValueError(f"threshold must be finite, not {threshold}")
    return float(threshold), ">"


def levels(level: ArrayLike | None, complete: NDArray[np.bool_]) -> Floats | None:
    """One level, or one for each pair, of which only the complete ones need be valid."""
    if level is None:
        return None
    if not np.ndim(level):
        return np.array(check_chance("level", float(np.asarray(level, np.float64))))
    each = column("level", level, len(complete))
    refuse("level", each, complete & ~((each > 0) & (each < 1)), "between 0 and 1")
    return each


def sort_key(
    sort_by: ArrayLike | None, forecast: Floats, upper: Floats | None, complete: NDArray[np.bool_]
) -> Floats:
    if sort_by is None:
        return forecast if upper is None else upper - forecast
    if upper is None:
        raise ValueError("sort_by is for intervals")
    key = column("sort_by", sort_by, len(forecast))
    refuse("sort_by", key, complete & ~np.isfinite(key), "a finite number")
    return key


def refuse(name: str, values: Floats, wrong: NDArray[np.bool_], wanted: str) -> None:
    if wrong.any():
        first = int(wrong.argmax())
        raise ValueError(f"{name}[{first}] is {values[first]}, but must be {wanted}")


def times(valid_time: Any, lead: Any, length: int) -> tuple[Floats, float]:
    """Valid times and the lead in one unit; dates and durations become microseconds."""
    if getattr(getattr(valid_time, "dtype", None), "tz", None):  # pandas, with a zone
        valid_time = valid_time.to_numpy("datetime64[us]")
    moments = np.asarray(valid_time)
    dated = moments.dtype.kind == "M"
    if lead is not None and dated != (isinstance(lead, np.timedelta64) or hasattr(lead, "days")):
        raise ValueError("give valid_time and lead both as numbers, or as datetime64 and timedelta")
    if dated:
        tick = np.timedelta64(1, "us")
        moments = (moments.astype("datetime64[us]") - np.datetime64(0, "us")) / tick
        lead = None if lead is None else np.timedelta64(lead) / tick
    if lead is not None and not 0 <= lead < np.inf:
        raise ValueError("lead must be finite and not negative")
    numbers = column("valid_time", moments, length)
    refuse("valid_time", numbers, ~np.isfinite(numbers), "a time")
    return numbers, float(lead or 0)
