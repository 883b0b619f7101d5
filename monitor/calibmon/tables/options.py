"""What a user can tell the reader, and how it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, TypeAlias

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
# Called with what is being done, how much of it is done, and how much there is.
Progress: TypeAlias = Callable[[str, int, int], None]


class TableError(ValueError):
    """The input cannot be used as it is. The message names the place, the cause and the mend."""


class EmptyTableError(TableError):
    """Among several files, one without rows is passed over."""


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    header: tuple[str, ...] | None = None  # column names for a file that has none
    comment: str = "#"
    sheet: str | None = None  # of a workbook: a name or a pattern
    decimal: str | None = None
    date_order: DateOrder | None = None
    time_format: str | None = None
    time_zone: tzinfo | None = None  # of the times that name none; None stands for UTC
    outcomes: Mapping[str, float] = field(default_factory=dict)  # words among the verifications
    missing: tuple[str, ...] = ()
    drop_invalid: bool = False
    note: Callable[[str], None] = lambda text: None  # hears of everything assumed or skipped
    progress: Progress = lambda task, done, total: None


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
