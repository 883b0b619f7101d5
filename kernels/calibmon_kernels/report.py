"""Copies verdicts out of the heap, for snapshots and replays."""

from math import nan

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels.alert import has_run, severity
from calibmon_kernels.constants import INTERVAL, QUANTILE
from calibmon_kernels.dating import date_alert
from calibmon_kernels.exceptions import exact_p_value
from calibmon_kernels.jit import inline, kernel
from calibmon_kernels.layout import header_at, stream_at
from calibmon_kernels.pairs import time_at
from calibmon_kernels.scores import score_window
from calibmon_kernels.structs import Floats, Heap, as_heap
from calibmon_kernels.testability import pairs_needed
from calibmon_kernels.tree import find_peak
from calibmon_kernels.variance import normalised
from calibmon_kernels.window import window_of


@kernel
def report(words: Floats, streams: NDArray[np.int64], work: Floats, out: NDArray[np.void]) -> None:
    """A row for each window. `bias_p_value` gets V_n at the end, and `p_value` only exact ones.

    `work` has room for the pairs of any of the streams, and MOST_EXCEPTIONS more.
    """
    heap, filled = as_heap(words), 0
    for number in range(len(streams)):
        at = streams[number]
        stream = stream_at(heap, at)
        held = stream.end - stream.first - stream.floored
        interval = nan
        if held > 1:
            span = time_at(heap, stream, stream.end - 1) - time_at(heap, stream, stream.end - held)
            interval = span / (held - 1) / 1e6
        longest = window_of(heap, at, stream.windows - 1)
        for index in range(stream.windows):
            window, row = window_of(heap, at, index), out[filled]
            verdict, peak, scores, n = window.verdict, window.peak, window.scores, window.sums.pairs
            filled += 1
            if window.dates.unsure:
                date_alert(heap, stream, window, longest)
            if not scores.known:
                score_window(heap, stream, window, work)
            tail = scores.level if stream.level < 0.5 else 1 - scores.level
            tail = tail if stream.kind == QUANTILE else nan
            if verdict.untestable:
                peak.forecast = peak.height = peak.end = peak.p_value = nan
            elif not peak.known:
                find_peak(heap, window.tree, peak)
                peak.known, peak.p_value = 1, nan
                if stream.kind == QUANTILE:
                    peak.p_value = exact_p_value(heap, window, tail, work)
            row["p_value"] = peak.p_value
            row["exceptions"], row["expected_exceptions"] = window.sums.exceptions, n * tail
            row["stream"], row["window"], row["pairs"] = number, window.rule.size, n
            row["set_aside_pairs"] = window.count - n
            row["wild_pairs"] = window.sums.wild if has_run(window) else 0
            row["pairs_needed"] = pairs_needed(heap, stream, window, longest)
            row["alert_since"] = verdict.since
            row["held"] = verdict.state > severity(window, abs(peak.height), 0)
            row["score"], row["skill"] = scores.score, scores.skill
            row["coverage"] = scores.level + peak.end / n if stream.kind == INTERVAL else nan
            row["untestable"], row["alert_state"] = verdict.untestable, verdict.state
            row["warnings_raised"] = verdict.warnings_raised
            row["criticals_raised"] = verdict.criticals_raised
            row["statistic"] = verdict.statistic
            row["warning_threshold"], row["critical_threshold"] = verdict.warning, verdict.critical
            row["peak_forecast"], row["peak_deviation"] = peak.forecast, peak.height / n
            row["bias"], row["bias_p_value"] = peak.end / n, normalised(stream, window, peak.end)
            row["last_pair_timestamp"], row["pair_interval"] = stream.last_pair, interval


@inline
def trace_stream(heap: Heap, at: int, batch_row: int, out: NDArray[np.void]) -> None:
    header, stream = header_at(heap, 0), stream_at(heap, at)
    newest = time_at(heap, stream, stream.end - 1) if stream.end > stream.first else nan
    for index in range(stream.windows):
        window, row = window_of(heap, at, index), out[header.traced]
        verdict = window.verdict
        header.traced += 1
        row["row"], row["stream"], row["window"] = batch_row, at, window.rule.size
        row["time"], row["pairs"], row["statistic"] = newest, window.sums.pairs, verdict.statistic
        row["warning_threshold"], row["critical_threshold"] = verdict.warning, verdict.critical
        row["alert_state"] = verdict.state
