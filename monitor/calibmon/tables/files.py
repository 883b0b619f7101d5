"""The files that a command is given."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path

from calibmon.tables.content import load
from calibmon.tables.filters import Filter
from calibmon.tables.names import INDEX, Wanted
from calibmon.tables.options import ReadOptions, TableError, count
from calibmon.tables.paths import expand, passed_over, stem
from calibmon.tables.reader import read_tables
from calibmon.tables.table import Table


@dataclass(frozen=True)
class TableFiles:
    """Files, folders or patterns, how to read them, and which of their rows to use."""

    paths: Sequence[Path]
    options: ReadOptions
    where: Sequence[str] = ()
    verifications: Sequence[Path] = ()  # if they have files of their own
    on: Sequence[str] = ()  # `COL`, or `COL=OTHER` where the verifications have another name for it
    verifications_zone: tzinfo | None = None  # if not that of `options`
    _piped: dict[Path, bytes] = field(default_factory=dict, repr=False)

    @property
    def single(self) -> bool:
        first = self.paths[0]
        return len(self.paths) == 1 and (first.exists() or str(first) == "-")

    @property
    def name(self) -> str:
        """The file's name without its endings; of several, the name of their folder."""
        if self.single and not self.paths[0].is_dir():
            return stem(self.paths[0])
        paths = self.paths if self.single else [path.parent for path in expand(self.paths)]
        return Path(os.path.commonpath([path.resolve() for path in paths])).name or "files"

    @property
    def filters(self) -> list[Filter]:
        return [Filter.parse(text) for text in self.where]

    @property
    def keys(self) -> list[tuple[str, str]]:
        """The columns to join on, as the forecasts name them and as the verifications do."""
        pairs = (key.partition("=") for text in self.on for key in text.split(","))
        return [
            (ours.strip() or INDEX, (theirs if differs else ours).strip() or INDEX)
            for ours, differs, theirs in pairs
        ]

    def read(self, wanted: Wanted) -> Table:
        if others := passed_over([*self.paths, *self.verifications]):
            endings = sorted({file.suffix or file.name for file in others})
            self.options.note(
                f"{count(len(others), 'file')} without the ending of a table passed over: "
                + ", ".join(endings[:8])
            )
        return read_tables(self._forecast_paths(), wanted, self.options, self._content)

    def read_verifications(self, wanted: Wanted) -> Table:
        paths = expand(self.verifications)
        options = replace(self.options, time_zone=self.verifications_zone or self.options.time_zone)
        return read_tables(paths, wanted, options, self._content, by_name=True)

    def peek(self, wanted: Wanted, verifications: bool = False) -> Table | None:
        """The first file that can be read, without notes, to see what kind of table it is."""
        quiet = replace(self.options, note=lambda text: None)
        for path in (expand(self.verifications) if verifications else self._forecast_paths())[:20]:
            try:
                return read_tables([path], wanted, quiet, self._content)
            except TableError:
                continue
        return None

    def _forecast_paths(self) -> list[Path]:
        """The verifications may lie in the forecasts' folder."""
        apart = {path.resolve() for path in expand(self.verifications)}
        paths = expand(self.paths)
        return [path for path in paths if path.resolve() not in apart] or paths

    def _content(self, path: Path) -> bytes:
        if path.is_file() and str(path) != "-":
            return load(path)
        if path not in self._piped:  # a pipe can be read only once
            self._piped[path] = load(path)
        return self._piped[path]
