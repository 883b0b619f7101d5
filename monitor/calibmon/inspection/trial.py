"""What the service would make of some samples, and why records would find no partner."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.decode import Decoded, Decoder, TopicDecoder
from calibmon.display.formats import time_text
from calibmon.inspection.samples import TopicSample
from calibmon.model.records import SECOND, StreamKey, Target, duration_label, series_of
from calibmon.support.text import show

MOST_LINES = 12  # of each list
_SHOWN_RECORDS = 3


class Row(NamedTuple):
    target: Target
    time: float
    id: str
    value: float


class Causes:
    """How often each arose, with its first example."""

    def __init__(self) -> None:
        self._counts, self._examples = Counter[str](), dict[str, str]()

    def add(self, cause: str, example: str) -> None:
        self._counts[cause] += 1
        self._examples.setdefault(cause, example)

    def lines(self) -> list[str]:
        return [
            f"  {n:,} {cause}: {self._examples[cause]}" for cause, n in self._counts.most_common()
        ]


def describe(samples: Sequence[TopicSample], settings: Settings) -> Iterator[str]:
    kafka, rows = settings.kafka or KafkaSettings(), list[Row]()
    for topic, messages in samples:
        side = kafka.side_of(topic)
        assert side
        inputs = kafka.inputs_of(topic)
        decoder = TopicDecoder(settings, inputs) if inputs else Decoder(settings, side)
        decoded = decoder.decode(messages)
        batch = decoded.batch
        targets = [batch.targets[index] for index in batch.target]
        ids = batch.ids or [""] * len(batch)
        found = list(map(Row, targets, batch.time.tolist(), ids, batch.value.tolist()))
        yield from _decoded(topic, len(messages.values), decoded, found)
        rows += found
    yield from _joined(rows, settings)


def _decoded(topic: str, count: int, decoded: Decoded, rows: list[Row]) -> Iterator[str]:
    counts = decoded.counts
    figures = {
        "messages": count,
        **{f"{side}s": number for side, number in counts.accepted.items() if number},
        "rejected": len(decoded.rejections),
    }
    rare = {
        "skipped": counts.skipped,
        "missing": counts.missing.total(),
        "crossing": counts.crossing,
    }
    figures |= {name: number for name, number in rare.items() if number}
    yield f"{topic}: " + ", ".join(f"{name} {number:,}" for name, number in figures.items())
    for row in rows[:_SHOWN_RECORDS]:
        yield f"  {_case(row)}: {'withdrawn' if math.isnan(row.value) else show(row.value)}"
    causes = Causes()
    for rejection in decoded.rejections:
        causes.add(f"rejected as {rejection.reason}", rejection.message)
    yield from causes.lines()
    yield ""


def _joined(rows: list[Row], settings: Settings) -> Iterator[str]:
    causes, held = Causes(), dict[tuple[Target, Any], Row]()
    for row in rows:
        if not (monitor := settings.monitor_for(series_of(row.target))):
            causes.add("records have no monitor", _case(row))
            continue
        time = row.time
        if monitor.join and isinstance(row.target, str) and not row.id:
            step = round(time / monitor.join.step) * monitor.join.step
            time = step if abs(step - time) <= monitor.join.tolerance else time
        before = held.pop((row.target, row.id or time), None)
        if not math.isnan(row.value):
            held[row.target, row.id or time] = row
            if before and before.value != row.value and (row.id or before.time == row.time):
                causes.add("records overwrite another value", _case(row))

    verifications = Verifications({k: r for k, r in held.items() if isinstance(r.target, str)})
    forecasts, pairs = Counter[StreamKey](), Counter[StreamKey]()
    for (stream, case), row in held.items():
        if isinstance(stream, StreamKey):
            forecasts[stream] += 1
            pairs[stream] += verifications.join(row, case, causes)
    yield f"Streams: {len(forecasts):,}"
    for stream, count in forecasts.most_common(MOST_LINES):
        yield f"  {_name(stream)}: forecasts {count:,}, pairs {pairs[stream]:,}"
    if len(forecasts) > MOST_LINES:
        yield f"  and {len(forecasts) - MOST_LINES:,} more"
    yield ""
    yield f"Within this sample, {pairs.total():,} of {forecasts.total():,} forecasts would join."
    yield from causes.lines()


class Verifications:
    def __init__(self, held: dict[tuple[Target, Any], Row]) -> None:
        self._held = held
        self._times: defaultdict[str, list[float]] = defaultdict(list)  # of those without an id
        self._with_ids: set[str] = set()
        for (series, case), row in held.items():
            times = self._times[str(series)]
            if row.id:
                self._with_ids.add(str(series))
            else:
                times.append(case)
        for times in self._times.values():
            times.sort()
        self._close: dict[str, str] = {}

    def join(self, forecast: Row, case: Any, causes: Causes) -> bool:
        """Whether it makes a pair. Adds what is wrong to `causes`."""
        stream = forecast.target
        assert isinstance(stream, StreamKey)
        partner = self._held.get((stream.series, case))
        if partner is None:
            cause, detail = self._why_not(stream.series, forecast)
            causes.add(cause, _case(forecast) + detail)
            return False
        if (
            stream.kind == "probability"
            and stream.threshold is None
            and partner.value not in (0, 1)
        ):
            causes.add("need a threshold, or a verification of 0 or 1", _case(partner))
            return False
        if forecast.id and abs(partner.time - forecast.time) > 0:
            detail = f"{_case(forecast)} meets {time_text(partner.time)}"
            causes.add("join by id although their times disagree", detail)
        return True

    def _why_not(self, series: str, forecast: Row) -> tuple[str, str]:
        if series not in self._times:
            if not self._close and self._times:  # only the first example is shown
                close = get_close_matches(series, self._times, 1, 0)[0]
                self._close[series] = f"; the nearest name is {show(close)}"
            return "have no verification of their series", self._close.get(series, "")
        times = self._times[series]
        if (forecast.id and series not in self._with_ids) or not (forecast.id or times):
            return "have an id on one side only", ""
        if forecast.id:
            return "have an id that no verification has", ""
        place = bisect_left(times, forecast.time)
        gap = min(abs(time - forecast.time) for time in times[max(place - 1, 0) : place + 1])
        if gap <= 1800 * SECOND and (len(times) < 2 or gap < np.median(np.diff(times[:99])) / 2):
            detail = f" is {duration_label(int(gap))} off; the monitor's `join` can bridge that"
            return "just miss a verification's time", detail
        if place == len(times):
            return "are later than the newest verification", f", after {time_text(times[-1])}"
        if place == 0:
            return "are earlier than the oldest verification", f", before {time_text(times[0])}"
        return "fall between verifications", f" is {duration_label(int(gap))} from the nearest"


def _name(target: Target) -> str:
    labels = {"series": target} if isinstance(target, str) else target.labels()
    return " ".join(f"{label}={text}" for label, text in labels.items() if text)


def _case(row: Row) -> str:
    time = time_text(row.time)
    return _name(row.target) + f" at {time}" * bool(time) + f" id={row.id}" * bool(row.id)
