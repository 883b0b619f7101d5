"""The one way in: the content decides the format, not the file's name."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePath

import pyarrow as pa

from calibmon.tables import met, netcdf, workbook
from calibmon.tables.content import Lines, as_lines, load, map_if_plain, read_within, unpack
from calibmon.tables.delimited import read_delimited
from calibmon.tables.names import Wanted
from calibmon.tables.options import EmptyTableError, ReadOptions, TableError, count
from calibmon.tables.paths import path_columns, tables_among
from calibmon.tables.stacking import stack
from calibmon.tables.structured import is_arrow, is_json, read_arrow, read_json, read_parquet
from calibmon.tables.table import Table
from calibmon.tables.unfolding import Room

_MOST_NOTES = 8
_DEEPEST_ZIP = 3


@dataclass(frozen=True)
class _Part:
    """One table: a file, a member of a zip file, or a sheet."""

    name: str
    read: Callable[[ReadOptions], Table]
    constants: Mapping[str, str] = field(default_factory=dict)


def read_tables(
    paths: Sequence[Path],
    wanted: Wanted,
    options: ReadOptions,
    content: Callable[[Path], bytes] = load,
    by_name: bool = False,
) -> Table:
    """The wanted columns of these files, or of standard input for `-`, as one table.

    With `by_name`, even a single file's places name it.
    """
    tables: dict[str, Table] = {}
    notes: list[str] = []
    for done, path in enumerate(paths):
        options.progress("Reading", done, len(paths))
        named = by_name or len(paths) > 1
        with _blaming(str(path) if named else None):
            parts = list(_parts(path, content, wanted, options))
        for part in parts:
            if not (named or len(parts) > 1):
                return _read(part, wanted, options)
            own = replace(options, note=partial(_note, notes, part.name), progress=lambda *_: None)
            with _blaming(part.name):
                try:
                    tables[part.name] = _read(part, wanted, own)
                except EmptyTableError as error:
                    own.note(str(error))
    options.progress("Reading", 1, 1)
    for note in notes[:_MOST_NOTES]:
        options.note(note)
    if len(notes) > _MOST_NOTES:
        options.note(f"and {count(len(notes) - _MOST_NOTES, 'more note')} on single files")
    if not tables:
        raise TableError("none of the files has rows")
    return stack(tables, wanted, options)


def _note(notes: list[str], name: str, text: str) -> None:
    notes.append(f"{name}: {text}")


@contextmanager
def _blaming(name: str | None) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        if not name or name in str(error):
            raise
        raise TableError(f"{name}: {error}") from None


def _read(part: _Part, wanted: Wanted, options: ReadOptions) -> Table:
    table = part.read(options)
    options.progress("Reading", 1, 1)
    if not table.selected.any():
        raise EmptyTableError("the file has no rows")
    for name, text in part.constants.items():
        if wanted.as_text(name) and not table.has(name):
            table.put(name, pa.repeat(text, len(table)))
    return table


def _parts(
    path: Path, content: Callable[[Path], bytes], wanted: Wanted, options: ReadOptions
) -> Iterator[_Part]:
    constants = path_columns(path.absolute() if str(path) != "-" else path)
    if mapped := map_if_plain(path, options):
        yield _Part(str(path), partial(_read_text, mapped, wanted), constants)
    else:
        data = content(path)
        yield from _parts_of(str(path), data, constants, wanted, options, Room(len(data)))


def _parts_of(
    name: str,
    data: bytes,
    constants: dict[str, str],
    wanted: Wanted,
    options: ReadOptions,
    room: Room,
    depth: int = 0,
) -> Iterator[_Part]:
    data = unpack(data, room)
    if workbook.is_workbook(data):
        for sheet, text in workbook.sheets(data, wanted, options).items():
            read = partial(workbook.read_sheet, text, wanted)
            yield _Part(f"{name}, sheet {sheet}", read, constants | {"@sheet": sheet})
    elif data.startswith(b"PK\x03\x04"):
        if depth == _DEEPEST_ZIP:
            raise TableError(f"zip files lie over {_DEEPEST_ZIP} deep in each other: unpack them")
        for member, packed in _unzip(data, room):
            inner = constants | {k: v for k, v in path_columns(member).items() if v}
            yield from _parts_of(
                f"{name}/{member}", packed, inner, wanted, options, room, depth + 1
            )
    elif netcdf.is_netcdf(data):
        yield _Part(name, partial(netcdf.read_netcdf, data, wanted), constants)
    elif data.startswith(b"PAR1") and b"\0" in data[:4096]:
        yield _Part(name, partial(read_parquet, data, wanted), constants)
    elif is_arrow(data):
        yield _Part(name, partial(read_arrow, data, wanted), constants)
    else:
        yield _Part(name, lambda own: _read_text(as_lines(data, own), wanted, own), constants)


def _read_text(lines: Lines, wanted: Wanted, options: ReadOptions) -> Table:
    if met.is_met(lines):
        return met.read_matched_pairs(lines, wanted, options)
    if isinstance(lines, bytes) and is_json(lines):
        return read_json(lines, wanted, options)
    return read_delimited(lines, wanted, options)


def _unzip(data: bytes, room: Room) -> list[tuple[PurePath, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            members = {PurePath(m.filename): m for m in packed.infolist() if not m.is_dir()}
            chosen = list(members) if len(members) == 1 else tables_among(members)
            found = [(path, read_within(packed.open(members[path]), room)) for path in chosen]
    except TableError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError) as error:
        raise TableError(f"the spreadsheet or zip file is damaged or cut short: {error}") from None
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise TableError(
            f"unpack the zip file first, since it cannot be read here: {error}"
        ) from None
    if not found:
        raise TableError("nothing in the zip file has the ending of a table, such as .csv")
    return found
