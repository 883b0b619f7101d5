"""Finds columns by name, by pattern, or inside a template such as `{station}/t2m`."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from calibmon.support.text import show
from calibmon.tables.options import TableError

INDEX = "index"  # the name of a first column that has none, as pandas writes its index
_FIELD = re.compile(r"\{([^{}]+)\}")


def fold(name: str) -> str:
    """What is left of a name when letter case and the spelling of word breaks do not count."""
    name = unicodedata.normalize("NFC", name).casefold()
    return re.sub(r"[\s_\ufeff]+|(?<=[^\W\d])-(?=[^\W\d])", "", name)


def split_template(template: str) -> list[str]:
    """Fixed text at the even places, column names at the odd ones."""
    return _FIELD.split(template)


def fields(template: str) -> list[str]:
    return split_template(template)[1::2]


def find(names: Sequence[str], wanted: str) -> int:
    """The place of a column. An exact match wins over one that differs in case or spacing."""
    places = [i for i, name in enumerate(names) if name == wanted] or [
        i for i, name in enumerate(names) if fold(name) == fold(wanted)
    ]
    if not places:
        several = {fold(part) for part in wanted.split(",")} <= set(map(fold, names))
        mend = "; for several, repeat the option" if several else ""
        raise TableError(f"there is no column {show(wanted)}{mend}. {listing(names)}")
    if len(places) > 1:
        numbers = " and ".join(str(place + 1) for place in places)
        raise TableError(f"columns {numbers} are each named {show(wanted)}: rename all but one")
    return places[0]


def listing(names: Sequence[str]) -> str:
    shown = [show(name) for name in names if name]
    rest = f" and {len(shown) - 100:,} more" if len(shown) > 100 else ""
    return f"The columns are {', '.join(shown[:100])}{rest}"


def matches(name: str, pattern: str) -> bool:
    """Whether a shell-style pattern, or one of several joined by commas, fits a name."""
    return any(fnmatchcase(name.casefold(), part.strip().casefold()) for part in pattern.split(","))


def fitting(names: Sequence[str], pattern: str) -> list[str]:
    """The names that match. As in `find`, an exact name means only itself."""
    parts = [part.strip() for part in pattern.split(",")]
    loose = [part for part in parts if part not in names]
    return [n for n in names if n in parts or any(matches(n, part) for part in loose)]


class Wanted:
    """The columns that a command will ask for. They mark the header, and only they are kept."""

    def __init__(
        self,
        texts: Iterable[str | None],
        numbers: Iterable[str | None] = (),
        pattern: str | None = None,
    ) -> None:
        """`numbers`, and the columns that fit `pattern`, are asked for as nothing but numbers."""
        columns = list(filter(None, numbers))
        inside = [name for column in columns for name in fields(column)]
        self._texts = {
            fold(name) for spec in (*texts, *inside) if spec for name in (spec, *fields(spec))
        }
        self._names = self._texts | set(map(fold, columns))
        self._pattern = pattern

    def __contains__(self, name: str) -> bool:
        return fold(name) in self._names or self.in_pattern(name)

    def in_pattern(self, name: str) -> bool:
        return bool(self._pattern and (name == self._pattern or matches(name, self._pattern)))

    def as_text(self, name: str) -> bool:
        return fold(name) in self._texts

    def found_in(self, cells: Sequence[str]) -> int:
        """How many of the names are among the cells."""
        return len(self._names.intersection(map(fold, cells)))
