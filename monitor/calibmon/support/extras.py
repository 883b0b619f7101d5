"""Libraries that only some users need."""

from importlib import import_module
from typing import Any

_EXTRAS = {
    "botocore": "aws",
    "fastavro": "avro",
    "google": "protobuf",
    "netCDF4": "netcdf",
    "python_calamine": "excel",
    "xarray": "netcdf",
}


def load(module: str) -> Any:
    """The module, or a ValueError with the command that installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError:
        extra = _EXTRAS[module.partition(".")[0]]
        raise ValueError(
            f"this needs {module}, which is not installed. "
            f"In calibmon's folder, run: pip install '.[{extra}]'"
        ) from None
