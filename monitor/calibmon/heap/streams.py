"""Lays out new streams in memory."""

from collections.abc import Sequence
from math import inf, nan

import numpy as np

from calibmon.heap.memory import LEAST_MARGIN, Memory
from calibmon.heap.window_state import WINDOW_MARGIN, blank_window
from calibmon.model.kinds import KINDS, Kind
from calibmon.model.records import Floats
from calibmon_kernels.layout import Stream
from calibmon_kernels.months import MONTHS_WORDS
from calibmon_kernels.pairs import BASIS, WIDEST
from calibmon_kernels.watch.layout import HORIZON_WORDS
from calibmon_kernels.window_layout import Rule


def blank_stream(kind: Kind, rules: Sequence[Rule], keep: int) -> Floats:
    """An empty stream that keeps so many pairs, with a window for each rule."""
    shift = max(5, keep.bit_length() // 2)
    stream = Stream(
        kind=KINDS[kind].code,
        windows=len(rules),
        keep=keep,
        shift=shift,
        # Beside `keep` rows: the floor, a newcomer, and part of a page at either end.
        pages=1 << ((keep >> shift) + 2).bit_length(),
        columns=WIDEST if KINDS[kind].has_bounds else BASIS,
        level=nan,
        threshold=nan,
        last_pair=nan,
        last_record=nan,
        since=-inf,
    )
    windows = [blank_window(kind, rule) for rule in rules]
    return np.frombuffer(b"".join(map(bytes, [stream, *windows])), np.float64)


def add_stream(memory: Memory, blank: Floats) -> int:
    """Copy a blank stream into memory, and return its offset."""
    at = memory.allocate(len(blank))
    memory.words[at : at + len(blank)] = blank
    stream, header = memory.view(Stream, at), memory.header
    rest = 3 * stream.pages + (WIDEST << stream.shift) + HORIZON_WORDS + MONTHS_WORDS + LEAST_MARGIN
    header.margin = max(header.margin, stream.windows * WINDOW_MARGIN + rest)
    return at
