"""All that is held of one series, free of any configuration.

These are stored as they stand here: a field keeps its name and meaning, and a new one needs a
default. Arrays are little-endian.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf, nan
from typing import Self, TypeAlias

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.model.records import Floats, StreamKey

# The widths of tables: time, forecast, verification and basis; and time, value and basis.
PAIR, RECORD = 4, 3
# How many records had some oddity, and the fading counts of those and of all.
OddityCounts: TypeAlias = tuple[int, float, float]


class Rows(msgspec.Struct, omit_defaults=True, gc=False):
    """Pairs or held records."""

    count: int = 0
    columns: bytes = b""  # float64, one column after another; an all-NaN last one is left out
    ids: bytes = b""  # UTF-8, end to end
    id_lengths: bytes = b""  # uint16; empty if there are no ids
    extra: bytes = b""  # further columns: the rest of intervals, or a step's verifications

    @classmethod
    def of(cls, table: Floats, width: int, ids: bytes = b"", lengths: ArrayLike = ()) -> Self:
        table = table.astype("<f8", copy=False)
        columns = table[: width - 1] if np.isnan(table[width - 1]).all() else table[:width]
        id_lengths = np.asarray(lengths, "<u2").tobytes() if ids else b""
        return cls(table.shape[1], columns.tobytes(), ids, id_lengths, table[width:].tobytes())

    @classmethod
    def concatenate(cls, parts: Sequence["Rows"], width: int) -> Self:
        if not (parts := [part for part in parts if part.count]):
            return cls()
        ids = [case for part in parts for case in part.id_list()]
        table = np.hstack([part.table(width) for part in parts])
        return cls.of(table, width, b"".join(ids), list(map(len, ids)))

    def take(self, rows: NDArray[np.intp], width: int) -> "Rows":
        ids = list(map(self.id_list().__getitem__, rows.tolist())) if self.ids else []
        return Rows.of(self.table(width)[:, rows], width, b"".join(ids), list(map(len, ids)))

    def column(self, index: int) -> Floats:
        return np.frombuffer(self.columns, "<f8", self.count, 8 * index * self.count)

    def has_basis(self, width: int) -> bool:
        """Whether the last of so many columns holds any number."""
        return len(self.columns) > 8 * (width - 1) * self.count

    def table(self, width: int) -> Floats:
        """So many columns, and then the extra ones."""
        stored, extra = np.frombuffer(self.columns, "<f8"), np.frombuffer(self.extra, "<f8")
        table = np.empty((width + len(extra) // max(self.count, 1), self.count))
        table[width - 1] = np.nan
        table.reshape(-1)[: len(stored)] = stored
        table.reshape(-1)[width * self.count :] = extra
        return table

    def text(self) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        """The ids as the kernels take them."""
        bounds = np.zeros(self.count + 1, np.int64)
        if self.id_lengths:
            np.cumsum(np.frombuffer(self.id_lengths, "<u2"), dtype=np.int64, out=bounds[1:])
        return np.frombuffer(self.ids, np.uint8), bounds

    def id_list(self) -> list[bytes]:
        return [self.ids[start:end] for start, end in pairwise(self.text()[1].tolist())]


class WindowCheckpoint(msgspec.Struct, gc=False):
    size: int
    count: int  # less than it could be after a withdrawal
    alert_state: int
    warnings_raised: int
    criticals_raised: int
    history: bytes  # float64 rows of time, τ and both thresholds, oldest first
    next_sample: int
    alert_since: float = nan
    stream_since: float = nan  # of the longest: the start of the stream's unbroken alert


class StreamCheckpoint(msgspec.Struct, omit_defaults=True, gc=False):
    key: StreamKey
    keep: int  # the most pairs that it has ever had to keep
    floored: bool  # the first pair has dropped out, and only marks what is too old
    last_pair: float
    pairs: Rows
    pending: Rows
    windows: list[WindowCheckpoint]
    last_record: float = nan  # like `last_pair`, by the clock in epoch seconds
    since: float = -inf  # the valid time from which it was last reset
    overwritten: OddityCounts = (0, 0.0, 0.0)
    mistimed: OddityCounts = (0, 0.0, 0.0)
    mistimed_by: float = 0.0
    longest: int = 0  # the longest window that it has ever had, if that is not `keep`
    watch: bytes = b""  # as release 0.2 stored it
    legacy: bool = True  # release 0.1 has named it
    evicted: int = 0  # waiting forecasts that it has lost to a limit
    watch_fields: dict[str, bytes] = {}  # without any, the incident watch learns from the pairs
    accepted: bool = False  # someone has accepted what it does, which its pairs cannot tell
    rhythm: dict[str, bytes] = {}
    months: bytes = b""  # sums of the pairs that have left; see months.py


class SeriesCheckpoint(msgspec.Struct, gc=False):
    name: str
    unmatched: Rows
    served: Rows
    forgotten: float
    streams: list[StreamCheckpoint]
    overwritten: OddityCounts = (0, 0.0, 0.0)
    last_record: float = nan  # when a verification last came, in epoch seconds
    evicted: int = 0  # unmatched verifications that it has lost to a limit
    mature: float | None = None  # under `maturity`, the valid time up to which cases count
    readings: bytes = b""  # under `aggregate`: float64, the times and then the values
    readings_floor: float = -inf  # steps that begin before this can no longer be revised
    rhythm: dict[str, bytes] = {}


class Trim(msgspec.Struct, omit_defaults=True):
    """Cut these series' queues to a length."""

    series: list[str]
    served: bool  # the verifications that have met a forecast, or else all that is unmatched
    length: int
    readings: bool = False  # in place of either queue, the readings that are aggregated
