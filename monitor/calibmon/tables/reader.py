"""The one way in: the content decides the format, not the file's name."""

from pathlib import Path

from calibmon.tables.content import as_lines, load, map_if_plain
from calibmon.tables.delimited import read_delimited
from calibmon.tables.names import Wanted
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.structured import is_json, read_json, read_parquet
from calibmon.tables.table import Table


def read_table(path: Path, wanted: Wanted, options: ReadOptions) -> Table:
    """Reads the wanted columns of a file, or of standard input for `-`."""
    options.progress("Reading", 0, 1)
    if mapped := map_if_plain(path, options):
        table = read_delimited(mapped, wanted, options)
    elif (data := load(path)).startswith(b"PAR1") and b"\0" in data[:4096]:
        table = read_parquet(data, wanted, options)
    else:
        data = as_lines(data, options)
        table = (read_json if is_json(data) else read_delimited)(data, wanted, options)
    options.progress("Reading", 1, 1)
    if not table.selected.any():
        raise TableError("the file has no rows")
    return table
