"""Reads NetCDF through xarray: a row for each point of the wanted variables' dimensions."""

import math
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from calibmon.support import extras
from calibmon.tables.names import Wanted, fold
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.table import Table

_MAGIC = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MEMBER_DIMENSIONS = (
    *("member", "members", "realization", "number", "sample"),
    *("ens", "ensemble", "ensemblemember"),
)
_MOST_VALUES = 200_000_000


def is_netcdf(data: bytes) -> bool:
    return data.startswith(_MAGIC)


def read_netcdf(data: bytes, wanted: Wanted, options: ReadOptions) -> Table:
    xarray, netcdf = extras.load("xarray"), extras.load("netCDF4")
    try:
        store = xarray.backends.NetCDF4DataStore(netcdf.Dataset("table.nc", memory=data))
        # A variable in hours may be sunshine, so such numbers stay numbers.
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(store, decode_timedelta=False) as dataset,
        ):
            return _table(dataset, wanted, options)
    except TableError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise TableError(f"the NetCDF file cannot be read: {error}") from None


def _table(dataset: Any, wanted: Wanted, options: ReadOptions) -> Table:
    names = list(dict.fromkeys([*dataset.variables, *dataset.dims]))
    chosen = {at: dataset[name].variable for at, name in enumerate(names) if name in wanted}
    sizes = {dim: size for each in chosen.values() for dim, size in each.sizes.items()}
    if (values := math.prod(sizes.values())) > _MOST_VALUES:
        shape = " × ".join(f"{size:,} {dim}" for dim, size in sizes.items())
        raise TableError(f"{shape} make {values:,} rows: cut the stations or points out first")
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
        cells = _cells(variable.set_dims(dims).transpose(*dims).values.ravel())
        if members in variable.dims:
            cells = pa.FixedSizeListArray.from_arrays(cells, sizes[members])
        columns[at] = pa.chunked_array([cells])

    def place(row: int) -> str:
        indices = np.unravel_index(row, tuple(grid.values()))
        return "index " + ", ".join(f"{dim}={at}" for dim, at in zip(grid, indices, strict=True))

    return Table(names, columns, place, math.prod(grid.values()), options, decimal=".")


def _cells(values: Any) -> Any:
    if values.dtype.kind in "OS":  # names, or the dates of a calendar without leap years
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        return pa.array(texts, pa.string())
    return pa.array(values.astype(values.dtype.newbyteorder("=")), from_pandas=True)
