"""A snapshot in Prometheus's text format, a piece at a time.

prometheus-client sorts, checks and escapes every label of every sample, which takes seconds for a
large fleet. A stream's samples share their labels, so here those are spelt out once and kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from calibmon.incidents.incident import OFF
from calibmon.results.figures import REPORT, STREAM_FIGURES, WINDOW_FIGURES, Figure
from calibmon.results.snapshot import Snapshot
from calibmon.web.catalog import catalog_of, escape
from calibmon.web.problem_metrics import ProblemMetrics

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
# Rows to a piece: a few milliseconds of work and well under a megabyte.
SLICE = 1024
# The rules read these once for a stream.
_LONGEST_WINDOW_ONLY = ("last_pair_timestamp_seconds", "pair_interval_seconds", "set_aside_pairs")


def render(snapshot: Snapshot, ready: bool, minimal: bool = False) -> Iterator[bytes]:
    """With `minimal`, only what the shipped rules read."""
    yield generate_latest(_Totals(snapshot, ready))
    yield generate_latest(ProblemMetrics(snapshot))
    yield from _series_info(snapshot)
    labels = catalog_of(snapshot).label_texts
    for figures, rows in (WINDOW_FIGURES, snapshot.windows), (STREAM_FIGURES, snapshot.reports):
        for figure in figures:
            if figure.metric and (figure.minimal or not minimal):
                yield from _family(*_narrowed(figure, rows, minimal), rows, labels)


def _series_info(snapshot: Snapshot) -> Iterator[bytes]:
    """Untagged series have a sample too, so that a join drops none."""
    tags, name = snapshot.tags, "calibmon_series_info"
    if not (tags.names and snapshot.streams):
        return
    yield f"# HELP {name} Always 1; the labels give a series' tags.\n# TYPE {name} gauge\n".encode()
    names = list(dict.fromkeys(key.series for key in snapshot.streams))
    for start in range(0, len(names), SLICE):
        lines = []
        for series in names[start : start + SLICE]:
            labels = {"series": series} | dict.fromkeys(tags.names, "") | dict(tags.of(series))
            text = ",".join(f'{label}="{escape(value)}"' for label, value in labels.items())
            lines.append(f"{name}{{{text}}} 1\n")
        yield "".join(lines).encode()


def _narrowed(
    figure: Figure, rows: NDArray[np.void], minimal: bool
) -> tuple[Figure, NDArray[np.bool_]]:
    """The part of a figure that is exported, and for which rows."""
    wanted = np.ones(len(rows), bool)
    if figure.name == "incidents_total":
        wanted = rows["incident_state"] != OFF
    elif minimal and figure.name == "newest_valid_time":
        wanted = rows["incident_state"] > 0
    elif minimal and figure.name == "alerts_total":  # every alert that rises counts as a warning
        figure = replace(figure, columns=figure.columns[:1], words=figure.words[:1])
    elif minimal and figure.name in _LONGEST_WINDOW_ONLY:
        wanted = np.diff(rows["stream"], append=-1) != 0
    return figure, wanted


def _family(
    figure: Figure, wanted: NDArray[np.bool_], rows: NDArray[np.void], labels: Sequence[str]
) -> Iterator[bytes]:
    """Nothing at all if no row has a sample."""
    name = figure.metric or ""
    kind = "counter" if name.endswith("_total") else "gauge"
    heading = f"# HELP {name} {figure.text}\n# TYPE {name} {kind}\n"
    for start in range(0, len(rows), SLICE):
        part, lines = slice(start, start + SLICE), []
        for word, chosen, values in figure.samples(rows[part]):
            places = start + np.flatnonzero(chosen & wanted[part])
            numbers = values[wanted[part][chosen]].tolist()
            end = f',{figure.label}="{word}"}}' if word else "}"
            if rows.dtype == REPORT:
                streams, sizes = rows["stream"][places].tolist(), rows["window"][places].tolist()
                lines += [
                    f'{name}{{{labels[stream]},window="{size}"{end} {number!r}\n'
                    for stream, size, number in zip(streams, sizes, numbers, strict=True)
                ]
            else:
                samples = zip(places.tolist(), numbers, strict=True)
                lines += [f"{name}{{{labels[at]}{end} {number!r}\n" for at, number in samples]
        if lines:
            # No label holds a bare newline, so only values are touched.
            text = "".join(lines).replace(" inf\n", " +Inf\n").replace(" -inf\n", " -Inf\n")
            yield (heading + text).encode()
            heading = ""


class _Totals(Collector):
    def __init__(self, snapshot: Snapshot, ready: bool) -> None:
        self._snapshot, self._ready = snapshot, ready

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "calibmon_ready", "1 if state is restored and the source connected.", self._ready
        )
        yield GaugeMetricFamily("calibmon_streams", "Streams held.", len(self._snapshot.streams))
        pending = GaugeMetricFamily(
            "calibmon_pending", "Records that wait for their other half.", labels=["side"]
        )
        for side, count in self._snapshot.pending.items():
            pending.add_metric([side], count)
        yield pending
