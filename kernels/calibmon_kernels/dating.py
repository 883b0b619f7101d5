"""Works out when an alert would have risen if its pairs had come in order of valid time."""

from math import isnan, nan

from calibmon_kernels.alert import assess, earlier
from calibmon_kernels.jit import inner
from calibmon_kernels.layout import Stream
from calibmon_kernels.pairs import time_at
from calibmon_kernels.structs import Heap
from calibmon_kernels.window import account, clear_sums
from calibmon_kernels.window_layout import Window


@inner
def date_alert(heap: Heap, stream: Stream, window: Window, longest: Window) -> None:
    """Take the window's pairs in again, oldest first, and see when their last alert rises.

    That costs a pass over the window, so it waits for the next batch, or until the date is read.
    It leaves the sums and the verdict as they were, and only ever moves the date back.
    """
    end, count, state, since = stream.end, window.count, 0, nan
    window.dates.unsure = 0
    clear_sums(heap, window)
    for held in range(1, count + 1):
        stream.end, window.count = end - count + held, held
        account(heap, stream, window, stream.end - 1, 1.0, 0)
        state = assess(heap, stream, window, longest, state)
        if not state:
            since = nan
        elif isnan(since):
            since = time_at(heap, stream, stream.end - 1)
    window.verdict.since = earlier(window.verdict.since, since)
    longest.dates.stream_since = earlier(longest.dates.stream_since, window.verdict.since)
