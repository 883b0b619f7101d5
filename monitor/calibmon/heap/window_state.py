"""A stream's windows in the heap: blank, as checkpoints, and as they are reported."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isnan, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.checkpoints import WindowCheckpoint
from calibmon.heap.memory import Memory
from calibmon.model.kinds import KINDS, Kind
from calibmon.model.records import Floats, StreamKey
from calibmon.results.figures import REPORT, blank_rows
from calibmon.results.snapshot import Pairs, WindowStatus
from calibmon.stats.residuals import happened
from calibmon.stats.single import Result, reliability_test
from calibmon.stats.wiener import normal_two_sided, wiener_sup_sf
from calibmon_kernels.constants import TOO_FEW_PAIRS, WIDTH
from calibmon_kernels.exceptions import MOST_EXCEPTIONS
from calibmon_kernels.layout import NODE_ROWS, TALLEST_TREE, Stream
from calibmon_kernels.report import report
from calibmon_kernels.window_layout import (
    SAMPLE_WORDS,
    SAMPLES,
    SCREEN_BLOCK,
    Dates,
    Rule,
    Tree,
    Verdict,
    Window,
    Zone,
)

# In words: what one record can make a window allocate. A revision changes its tree three times,
# and each change may split a node at every level.
WINDOW_MARGIN = 3 * TALLEST_TREE * NODE_ROWS * WIDTH + SAMPLES * SAMPLE_WORDS + SCREEN_BLOCK
# In words, and generous: a pair's share of a tree, and of the room to build it in.
TREE_WORDS = 16


def blank_window(kind: Kind, rule: Rule) -> Window:
    void = Zone(start=-1, end=-1)
    return Window(
        rule=rule,
        wild_above=inf,
        aside_above=inf,
        tree=Tree(tracks=2 if KINDS[kind].has_level else 1),
        verdict=Verdict(
            untestable=TOO_FEW_PAIRS, statistic=nan, warning=nan, critical=nan, since=nan
        ),
        dates=Dates(entered=inf, stream_since=nan, stream_since_before=nan),
        earlier=void,
        later=void,
    )


def windows_of(memory: Memory, at: int) -> list[Window]:
    first, count = at + Stream.WORDS, memory.view(Stream, at).windows
    return [memory.view(Window, first + index * Window.WORDS) for index in range(count)]


def dump_windows(memory: Memory, at: int) -> list[WindowCheckpoint]:
    windows = windows_of(memory, at)
    if any(window.dates.unsure for window in windows):
        window_reports(memory, np.array([at]))  # which dates their alerts
    return [
        WindowCheckpoint(
            window.rule.size,
            window.count,
            window.verdict.state,
            window.verdict.warnings_raised,
            window.verdict.criticals_raised,
            _history(memory, window).astype("<f8", copy=False).tobytes(),
            window.next_sample,
            window.verdict.since,
            window.dates.stream_since,
        )
        for window in windows
    ]


def load_windows(
    memory: Memory, at: int, sizes: Sequence[int], stored: Sequence[WindowCheckpoint], pairs: int
) -> None:
    """Prepare an empty stream's windows for so many pairs, which `storage.load_pairs` brings."""
    by_size = {window.size: window for window in stored}
    for index, size in enumerate(sizes):
        saved = by_size.get(size)
        samples = np.frombuffer(saved.history if saved else b"", "<f8")[-SAMPLE_WORDS * SAMPLES :]
        ring = memory.allocate(SAMPLE_WORDS * SAMPLES) if len(samples) else 0
        memory.words[ring : ring + len(samples)] = samples
        window = memory.view(Window, at + Stream.WORDS + index * Window.WORDS)
        window.history, window.samples = ring, len(samples) // SAMPLE_WORDS
        window.count = min(size, pairs)
        if stored and index == len(sizes) - 1:
            window.dates.stream_since = max(stored, key=lambda each: each.size).stream_since
        # It may alert at once, as after a reset or with another size, and not for its newest pair.
        window.dates.unsure = not saved or isnan(saved.alert_since)
        if saved:
            window.count, window.next_sample = min(saved.count, window.count), saved.next_sample
            verdict = window.verdict
            verdict.state, verdict.since = saved.alert_state, saved.alert_since
            verdict.warnings_raised = saved.warnings_raised
            verdict.criticals_raised = saved.criticals_raised
            del verdict
        del window  # the heap cannot grow while a view of it lives


def window_reports(memory: Memory, streams: NDArray[np.int64]) -> NDArray[np.void]:
    rows = blank_rows(REPORT, memory.gather(streams, Stream.windows).sum())
    work = np.empty(memory.gather(streams, Stream.keep).max(initial=0) + MOST_EXCEPTIONS)
    report(memory.words, streams, work, rows)
    exact = rows["p_value"]
    rows["p_value"] = np.where(np.isnan(exact), wiener_sup_sf(rows["statistic"]), exact)
    rows["bias_p_value"] = normal_two_sided(rows["bias_p_value"])
    return rows


def as_tested(memory: Memory, at: int, key: StreamKey, pairs: Pairs) -> Pairs:
    """All of a stream's pairs, with what its test makes of them: `outcome` and `set_aside`."""
    if key.category is not None:  # the codes of words mean nothing to a reader
        outcome = (pairs.observed == memory.view(Stream, at).threshold).astype(float)
        return replace(pairs, observed=outcome, outcome=outcome)
    if key.threshold is not None:
        # An ensemble's members are gone, so its event keeps the normal they were counted from.
        bound = key.threshold + _basis(pairs, 0.0 if pairs.normal is None else pairs.normal)
        return replace(pairs, outcome=happened(pairs.observed, bound, key.event).astype(float))
    longest = windows_of(memory, at)[-1]
    if longest.sums.pairs < longest.count:
        set_aside = np.abs(pairs.observed - pairs.forecast) > longest.aside_above
        set_aside[: -longest.count] = False
        return replace(pairs, set_aside=set_aside)
    return pairs


def window_statuses(memory: Memory, at: int, key: StreamKey, pairs: Pairs) -> list[WindowStatus]:
    statuses, rows = [], window_reports(memory, np.array([at]))
    for window, row in zip(windows_of(memory, at), rows, strict=True):
        history = _history(memory, window).reshape(-1, SAMPLE_WORDS)
        forecasts = path = np.empty(0)
        result = None
        if not row["untestable"]:
            result = _test(key, pairs, window.count)
            forecasts, path = result.forecasts, result.path
            bars = row["warning_threshold"], row["critical_threshold"]
            latest = pairs.time[-1], row["statistic"], *bars
            if not (len(history) and np.array_equal(history[-1], latest)):
                history = np.vstack([history, latest])[-SAMPLES:]
        statuses.append(WindowStatus(row, forecasts, path, history, result))
    return statuses


def _history(memory: Memory, window: Window) -> Floats:
    """Its samples, oldest first, in one flat array."""
    ring = memory.words[window.history : window.history + SAMPLE_WORDS * SAMPLES]
    oldest = SAMPLE_WORDS * (window.samples % SAMPLES)
    wrapped = ring[oldest:] if window.samples >= SAMPLES else ring[:0]
    return np.concatenate([wrapped, ring[:oldest]])


def _test(key: StreamKey, pairs: Pairs, count: int) -> Result:
    """The tree has only the path's extremes at hand, so the whole path is worked out anew."""
    rows: Any = slice(-count, None)
    if pairs.set_aside is not None:
        rows = np.flatnonzero(~pairs.set_aside[rows]) + len(pairs.time) - count
    observed, forecast, traits = pairs.observed[rows], pairs.forecast[rows], KINDS[key.kind]
    options: dict[str, Any] = {"valid_time": pairs.time[rows], "lead": max(key.lead or 0, 0)}
    if key.level is not None:
        options["level"] = key.level if pairs.basis is None else _basis(pairs, key.level)[rows]
    if pairs.outcome is not None:
        observed = pairs.outcome[rows]
    if pairs.interval is not None:
        upper, centre, variance, members = pairs.interval[:, rows]
        joint = members / (members + 1) * (variance + (observed - centre) ** 2 / (members + 1))
        options["sort_by"] = np.where(np.isnan(members), upper - forecast, np.sqrt(joint))
        forecast = np.column_stack([forecast, upper])
    if pairs.normal is not None and not traits.of_event:
        normal = pairs.normal[rows]
        observed, forecast = observed - normal, (forecast.T - normal).T
    return reliability_test(observed, forecast, key.kind, **options)


def _basis(pairs: Pairs, otherwise: Floats | float) -> Floats:
    basis = np.full(len(pairs.time), nan) if pairs.basis is None else pairs.basis
    return np.where(np.isnan(basis), otherwise, basis)
