"""The tags of every series, as the configuration gives them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from calibmon.config import ConfigError, Settings
from calibmon.tags.names import MOST_TAGS, check_name
from calibmon.tags.pattern import compile_pattern
from calibmon.tags.table import TagTable, read_table


@dataclass(frozen=True)
class Tags:
    """They follow from a series' name alone, so nothing is stored. `Tags()` gives none."""

    # For each monitor in order, the series that it matches and its pattern of tags.
    patterns: tuple[tuple[str, re.Pattern[str] | None], ...] = ()
    table: TagTable = field(default_factory=TagTable)

    @staticmethod
    def listed(names: Sequence[str], by_series: Mapping[str, tuple[str, ...]]) -> "Tags":
        """From each series' values, in the order of `names`. Raises ValueError for a bad name."""
        return Tags(table=TagTable("series", tuple(map(check_name, names)), by_series))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Those of the patterns, and then those of the table."""
        found = [name for _, pattern in self.patterns if pattern for name in pattern.groupindex]
        return tuple(dict.fromkeys([*found, *self.table.names]))

    def of(self, series: str) -> Mapping[str, str]:
        """Only the tags that the series has. Where both give one, the table wins."""
        pattern = next((tags for glob, tags in self.patterns if fnmatchcase(series, glob)), None)
        match = pattern.fullmatch(series) if pattern else None
        tags: dict[str, str] = match.groupdict() if match else {}
        table = self.table
        if row := table.rows.get(series if table.key == "series" else tags.get(table.key, "")):
            tags |= {name: value for name, value in zip(table.names, row, strict=True) if value}
        return tags


NO_TAGS = Tags()


def load_tags(settings: Settings) -> Tags:
    """Reads `tags_file` anew. Raises ConfigError with the place and the mend."""
    patterns = []
    for place, monitor in enumerate(settings.monitors):
        try:
            patterns.append(
                (monitor.series, compile_pattern(monitor.tags) if monitor.tags else None)
            )
        except ValueError as error:
            raise ConfigError(f"monitors[{place}].tags: {error}") from None
    tags = Tags(tuple(patterns) if any(pattern for _, pattern in patterns) else ())
    if path := settings.tags_file:
        try:
            tags = Tags(tags.patterns, read_table(path, tags.names))
        except ValueError as error:
            raise ConfigError(f"tags_file {path}: {error}") from None
    if len(tags.names) > MOST_TAGS:
        raise ConfigError(
            f"the monitors' `tags` and tags_file name {len(tags.names)} tags; keep to {MOST_TAGS}"
        )
    return tags
