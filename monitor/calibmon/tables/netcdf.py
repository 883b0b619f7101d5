"""Reads NetCDF through xarray: a row for each point of the wanted variables' dimensions."""

import math
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from calibmon.support import extras
from calibmon.support.text import show
from calibmon.tables.names import Wanted, fold
from calibmon.tables.options import ReadOptions, TableError, count
from calibmon.tables.table import Table
from calibmon.tables.unfolding import check_values

_MAGIC = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MEMBER_DIMENSIONS = (
    *("member", "members", "realization", "number", "sample"),
    *("ens", "ensemble", "ensemblemember"),
)
_MOST_VALUES = 200_000_000
_UNREAL_CALENDARS = ("360_day", "366_day", "all_leap")  # they have days such as 30 February


def is_netcdf(data: bytes) -> bool:
    return data.startswith(_MAGIC)


def read_netcdf(data: bytes, wanted: Wanted, options: ReadOptions) -> Table:
    xarray, netcdf = extras.load("xarray"), extras.load("netCDF4")
    try:
        store = xarray.backends.NetCDF4DataStore(netcdf.Dataset("table.nc", memory=data))
        # Only the wanted variables are decoded, so that an odd one beside them does no harm.
        undecoded = dict.fromkeys(("mask_and_scale", "decode_times", "decode_timedelta"), False)
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(store, **undecoded) as dataset,
        ):
            return _table(dataset, len(data), wanted, options)
    except TableError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise TableError(f"the NetCDF file cannot be read: {error}") from None


def _table(dataset: Any, size: int, wanted: Wanted, options: ReadOptions) -> Table:
    names = list(dict.fromkeys([*dataset.variables, *dataset.dims]))
    chosen = {at: dataset[name].variable for at, name in enumerate(names) if name in wanted}
    sizes = {dim: size for each in chosen.values() for dim, size in each.sizes.items()}
    shape = " × ".join(f"{length:,} {dim}" for dim, length in sizes.items())
    if (values := math.prod(sizes.values())) > _MOST_VALUES:
        raise TableError(f"{shape} make {values:,} rows: cut the stations or points out first")
    check_values(values, size, f"{shape} make")
    # The members of a case stay together in its row, unless their dimension is asked for.
    members = next(
        (
            dim
            for at, each in chosen.items()
            for dim in each.dims
            if wanted.in_pattern(names[at])
            and fold(dim) in _MEMBER_DIMENSIONS
            and dim not in wanted
        ),
        None,
    )
    grid = {dim: size for dim, size in sizes.items() if dim != members}
    columns = {}
    for at, variable in chosen.items():
        dims = grid | ({members: sizes[members]} if members in variable.dims else {})
        decoded, absent = (
            each.set_dims(dims).transpose(*dims).values.ravel()
            for each in _decode(names[at], variable, options)
        )
        cells = _cells(decoded, absent)
        if members in variable.dims:
            cells = pa.FixedSizeListArray.from_arrays(cells, sizes[members])
        columns[at] = pa.chunked_array([cells])

    def place(row: int) -> str:
        indices = np.unravel_index(row, tuple(grid.values()))
        return "index " + ", ".join(f"{dim}={at}" for dim, at in zip(grid, indices, strict=True))

    return Table(names, columns, place, math.prod(grid.values()), options, decimal=".")


def _decode(name: str, stored: Any, options: ReadOptions) -> tuple[Any, Any]:
    """The variable by the CF conventions, and where it has no value though xarray gives it one."""
    xarray, netcdf = extras.load("xarray"), extras.load("netCDF4")
    raw, attributes = stored.values, stored.attrs
    absent = np.zeros(raw.shape, bool)
    if raw.dtype.kind not in "iuf":
        return stored, xarray.Variable(stored.dims, absent)
    _check_calendar(name, attributes)
    # What was never written holds the default of its type, but for bytes any value may be meant.
    if "_FillValue" not in attributes and raw.dtype.itemsize > 1:
        absent |= raw == np.array(netcdf.default_fillvals[raw.dtype.str[1:]], raw.dtype)
        raw = np.where(absent, 0, raw).astype(raw.dtype)  # which could not be decoded as a date
    alone = xarray.Dataset({"values": xarray.Variable(stored.dims, raw, attributes)})
    # A variable in hours may be sunshine, so such numbers stay numbers.
    decoded = xarray.decode_cf(alone, decode_timedelta=False)["values"].variable.load()
    outside = _outside_range(raw, decoded.values, attributes) & ~absent & decoded.notnull().values
    if outside.any():
        many = count(int(outside.sum()), "value")
        options.note(f"{many} of {show(name)} outside its valid range taken as missing")
    return decoded, xarray.Variable(stored.dims, absent | outside)


def _check_calendar(name: str, attributes: dict[str, Any]) -> None:
    unit, since, _ = str(attributes.get("units", "")).lower().partition(" since ")
    if since and (calendar := str(attributes.get("calendar")).lower()) in _UNREAL_CALENDARS:
        raise TableError(
            f"{show(name)} has the {calendar} calendar, whose dates are not those of real days: "
            "convert it first, as with xarray's convert_calendar, or leave the time out"
        )
    if since and unit.strip().startswith(("month", "year")):
        raise TableError(
            f"{show(name)} counts {unit} since a date, and those have no fixed length: "
            "save it in days, or leave the time out"
        )


def _outside_range(raw: Any, decoded: Any, attributes: dict[str, Any]) -> Any:
    """The bounds are packed as the values are, unless their type shows that they are not."""
    low, high = np.ravel(attributes.get("valid_range", [None, None]))
    outside = np.zeros(raw.shape, bool)
    for name, bound, beyond in (("valid_min", low, np.less), ("valid_max", high, np.greater)):
        bound, values = np.asarray(attributes.get(name, bound)), raw
        if bound.dtype.kind not in "iuf":
            continue
        if bound.dtype.kind == "f" and raw.dtype.kind != "f" and decoded.dtype.kind == "f":
            values = decoded
        elif raw.dtype.kind == "f":
            bound = bound.astype(raw.dtype)
        elif str(attributes.get("_Unsigned")).lower() == "true":
            unsigned = f"u{raw.dtype.itemsize}"
            bound, values = bound.astype(unsigned), raw.astype(unsigned)
        outside |= beyond(values, bound)
    return outside


def _cells(values: Any, absent: Any) -> Any:
    if values.dtype.kind in "OS":  # names, or the dates of a calendar without leap years
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        return pa.array(texts, pa.string(), mask=absent)
    return pa.array(values.astype(values.dtype.newbyteorder("=")), mask=absent, from_pandas=True)
