"""Streams and windows as plain values, for the JSON routes and the pages alike.

A figure that is not defined is None. An infinite one stays so here, and is null in JSON.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.display.formats import times_text
from calibmon.incidents.incident import CAUSES, LEARNING, OFF
from calibmon.model.records import StreamKey
from calibmon.results.figures import STREAM_FIGURES, WINDOW_FIGURES, Figure
from calibmon.stats.diagnosis import diagnose
from calibmon.stats.exceedances import judge_count
from calibmon.web.states import DOUBTFUL, NAMES, Places, Standing, window_states
from calibmon.web.wording import doubt_sentence

Document: TypeAlias = dict[str, Any]

SLICE = 100


def summaries(standing: Standing, streams: Places) -> list[Document]:
    """All that the snapshot has of these streams."""
    snapshot = standing.snapshot
    first, last = standing.shortest[streams].tolist(), standing.longest[streams].tolist()
    spans = [range(start, end + 1) for start, end in zip(first, last, strict=True)]
    windows = iter(_windows(snapshot.streams, snapshot.windows[list(chain(*spans))]))
    reports = snapshot.reports[streams]
    watches = reports[["incident_state", "incident_cause"]].tolist()
    documents = []
    for stream, span, figures, (state, cause) in zip(
        streams.tolist(), spans, _figures(STREAM_FIGURES, reports), watches, strict=True
    ):
        key = snapshot.streams[stream]
        document = {
            **name_of(key),
            "tags": snapshot.tags.of(key.series),
            "state": NAMES[standing.states[stream]],
            "incident_watch": {LEARNING: "learning", OFF: "off"}.get(state, "watching"),
            "incident_cause": CAUSES[cause] if state > 0 else None,
            **figures,
            "windows": [next(windows) for _ in span],
        }
        document["doubts"] = [
            {"cause": name, "sentence": doubt_sentence(name, document)}
            for name, doubted in standing.doubts.items()
            if doubted[stream]
        ]
        documents.append(doubting(document, []))
    return documents


def doubting(stream: Document, doubts: list[Document]) -> Document:
    """Adds to its doubts. While it has any, neither it nor a window of it is fine."""
    stream["doubts"] += doubts
    if stream["doubts"]:
        stream["state"] = NAMES[min(NAMES.index(stream["state"]), DOUBTFUL)]
        for window in stream["windows"]:
            window["state"] = window["state"].replace("fine", "doubtful")
    return stream


def streams_json(standing: Standing, streams: Places, more: Document) -> Iterator[bytes]:
    yield b'{"streams":['
    for start in range(0, len(streams), SLICE):
        items = msgspec.json.encode(summaries(standing, streams[start : start + SLICE]))
        yield (b"," if start else b"") + items[1:-1]
    yield b"]" + b"," * bool(more) + msgspec.json.encode(more)[1:] + b"\n"


def name_of(key: StreamKey) -> Document:
    labels = key.labels()
    return {
        **labels,
        "level": key.level,
        "threshold": key.threshold if key.event == ">" else labels["threshold"],
        "lead": labels["lead"] or None,
    }


def _windows(streams: Sequence[StreamKey], rows: NDArray[np.void]) -> list[Document]:
    states, figures = window_states(rows).tolist(), _figures(WINDOW_FIGURES, rows)
    for values in figures:
        values["exceptions"] = _exceptions(values, values.pop("expected_exceptions"))
    return [
        {
            "window": int(row["window"]),
            "state": NAMES[state],
            "testable": not values["reason"],
            "diagnosis": diagnose(streams[row["stream"]].kind, row),
            **values,
            "pairs_needed": values["pairs_needed"] or None,
        }
        for row, state, values in zip(rows, states, figures, strict=True)
    ]


def _exceptions(window: Document, expected: float | None) -> Document | None:
    if expected is None:
        return None
    n = window["pairs"]
    found = judge_count(window["exceptions"], n, float(f"{expected / n:.12g}"))
    return dict(zip(("count", "expected", "p_value", "zone"), found, strict=True))


def _figures(figures: Sequence[Figure], rows: NDArray[np.void]) -> list[Document]:
    """Column by column, which is many times quicker than row by row."""
    lists: list[list[Any]] = []
    for figure in figures:
        first, *more = (_values(figure, rows, column) for column in figure.columns)
        if more:
            first = [
                dict(zip(figure.words, x, strict=True)) for x in zip(first, *more, strict=True)
            ]
        lists.append(first)
    names = [figure.name for figure in figures]
    return [dict(zip(names, values, strict=True)) for values in zip(*lists, strict=True)]


def _values(figure: Figure, rows: NDArray[np.void], column: str) -> list[Any]:
    values = rows[column]
    if figure.type == "code":
        return [figure.words[code] or None for code in values.tolist()]
    defined, plain = figure.defined(rows, values), np.full(len(rows), None)
    values = values[defined].astype(bool) if figure.type == "flag" else values[defined]
    plain[defined] = times_text(values) if figure.type == "time" else values.tolist()
    return list(plain)
