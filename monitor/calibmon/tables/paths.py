"""From the paths on a command line to the files that they stand for."""

import glob
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import TypeVar

from calibmon.tables.options import TableError

_P = TypeVar("_P", bound=PurePath)

_TABLE = re.compile(
    r"\.(csv|tsv|tab|txt|dat|stat|json|jsonl|ndjson|"
    r"parquet|pq|arrows?|feather|ipc|xls[xmb]?|ods|nc4?|zip)"
    r"(\.(gz|bz2|xz))?$",
    re.I,
)
_ABOUT = re.compile(r"(readme|licen[sc]e|changelog)\b", re.I)


def expand(paths: Sequence[Path]) -> list[Path]:
    """Each file once. A name that exists means itself, even with `*` or `[` in it."""
    found: dict[Path, Path] = {}
    for path in paths:
        named = [path]
        if not path.exists() and re.search(r"[*?[]", str(path)):
            named = sorted(map(Path, glob.glob(str(path), recursive=True)))
            if not named:
                raise TableError(f"no file matches {str(path)!r}")
        for each in named:
            for file in _in_folder(each) if each.is_dir() else [each]:
                found.setdefault(file.resolve(), file)
    return list(found.values())


def _in_folder(folder: Path) -> list[Path]:
    inside = tables_among(p.relative_to(folder) for p in folder.rglob("*") if p.is_file())
    if not inside:
        raise TableError(f"no file in {str(folder)!r} has the ending of a table, such as .csv")
    return [folder / each for each in inside]


def tables_among(paths: Iterable[_P]) -> list[_P]:
    """Of what a folder or a zip file holds, those that look like tables by their names."""
    tables = {path for path in paths if _TABLE.search(path.name) and _may_hold_data(path)}
    # Beside X.stat, MET may write the same lines again as X_mpr.txt, X_cnt.txt and so on.
    return sorted(
        path
        for path in tables
        if path.suffix != ".txt"
        or path.with_name(path.stem.rpartition("_")[0] + ".stat") not in tables
    )


def passed_over(paths: Sequence[Path]) -> list[Path]:
    """The files in these folders that may hold data, but lack the ending of a table."""
    return sorted(
        file
        for folder in filter(Path.is_dir, paths)
        for file in folder.rglob("*")
        if not _TABLE.search(file.name)
        and _may_hold_data(file.relative_to(folder))
        and file.is_file()
    )


def _may_hold_data(path: PurePath) -> bool:
    is_hidden = any(part.startswith((".", "_", "~$")) for part in path.parts)
    return not (is_hidden or _ABOUT.match(path.name))


def stem(path: PurePath) -> str:
    """A file's name without its endings."""
    return "stdin" if str(path) == "-" else PurePath(path.name.removesuffix(".gz")).stem


def path_columns(path: PurePath) -> dict[str, str]:
    """What a path says of every row: its name, its folder, and folders named `key=value`."""
    partitions = dict(part.split("=", 1) for part in path.parent.parts if "=" in part)
    return partitions | {"@file": stem(path), "@folder": path.parent.name}
