"""Dates alerts before further pairs come, so that no date depends on when it is read."""

import numpy as np

from calibmon.heap.registry import Registry
from calibmon.heap.window_state import window_reports
from calibmon_kernels.layout import Stream
from calibmon_kernels.window_layout import Dates, Window


def date_alerts(registry: Registry) -> None:
    memory = registry.memory
    if not memory.header.undated:
        return
    memory.header.undated, streams = 0, registry.listing()[1]
    counts, unsure = memory.gather(streams, Stream.windows), np.zeros(len(streams), bool)
    for index in range(counts.max(initial=0)):
        windows = streams[counts > index] + Stream.WORDS + index * Window.WORDS
        unsure[counts > index] |= memory.gather(windows, Window.dates, Dates.unsure) > 0
    window_reports(memory, streams[unsure])  # which dates them
