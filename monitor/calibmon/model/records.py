"""What moves between the stages: stream names, batches of records, and rejections.

A record is one forecast or one verification. A message may hold many.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from operator import attrgetter
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.model.kinds import KINDS, Kind
from calibmon.model.labels import DECLARED
from calibmon.model.labels import LABEL_FIELDS as LABEL_FIELDS
from calibmon.model.labels import LABELS as LABELS
from calibmon.model.outcomes import class_name
from calibmon.model.times import HOUR, MINUTE, parse_duration
from calibmon.model.times import SECOND as SECOND
from calibmon.support.text import NUMBER, show
from calibmon_kernels.constants import UNBOUNDED

Floats: TypeAlias = NDArray[np.float64]
Side: TypeAlias = Literal["forecast", "verification"]
# How a verification compares with a threshold. "==" is for the name of a class.
Event: TypeAlias = Literal[">", ">=", "<", "<=", "=="]

SIDES: tuple[Side, ...] = ("forecast", "verification")
EVENTS: tuple[Event, ...] = (">", ">=", "<", "<=")  # of numbers, in the kernels' order

# For values up to this size a window's sum of cubed residuals stays finite.
LARGEST_VALUE = UNBOUNDED
LARGEST_WINDOW = 10_000_000


class StreamKey(msgspec.Struct, frozen=True, cache_hash=True, array_like=True, gc=False):
    """The name of a stream. It is stored as it stands here, so fields keep their order."""

    series: str
    model: str
    kind: Kind
    level: float | None = None
    threshold: float | None = None
    lead: int | None = None
    event: Event = ">"
    category: str | None = None  # the class whose chance is forecast, if the event is "=="

    @classmethod
    def of_class(cls, series: str, model: str, lead: int | None, name: str) -> "StreamKey":
        """The stream of one class of a categorical forecast."""
        return cls(series, model, "probability", lead=lead, event="==", category=name)

    @classmethod
    def from_labels(cls, labels: Mapping[str, str]) -> "StreamKey":
        """The reverse of `labels`. Raises ValueError, which says what a label must be."""
        if not labels.get("series") or labels.get("kind") not in KINDS:
            raise ValueError(f"name the stream's series and its kind ({', '.join(KINDS)})")
        fields: dict[str, Any] = {"model": "default"}
        for name in LABELS:
            if text := labels.get(name):
                fields |= _read_label(name, text)
        return cls(**fields)

    def labels(self) -> dict[str, str]:
        """The stream's metric labels; one that does not apply is empty."""
        return {name: write(self) for name, write in _WRITERS.items()}

    def canonical(self) -> "StreamKey":
        """The one name of all streams whose levels and thresholds differ only by float noise."""
        level = None if self.level is None else denoise_level(self.level)
        threshold = None if self.threshold is None else denoise(self.threshold)
        return msgspec.structs.replace(self, level=level, threshold=threshold)


@lru_cache(4096)
def denoise(number: float) -> float:
    """0.3 for 0.1 + 0.2, and 0.2 for the float32 nearest to it. Whole numbers stay as they are."""
    if not number % 1:
        return number + 0.0
    if abs(number) < 1e-14 and not number * 2**60 % 1:  # what is left of 0.1 + 0.2 − 0.3
        return 0.0
    if abs(number) < 1e7:
        # The shortest text that names its float32, if it is one, and short enough to be meant.
        single = np.float32(number)
        short = float(str(single))
        if abs(float(single) - number) <= 5e-9 * abs(number) and short == float(f"{short:.6g}"):
            return short
    rounded = float(f"{number:.12g}")
    return rounded if abs(rounded - number) <= 1e-14 * abs(number) else number


def denoise_level(level: float) -> float:
    """A level may also be 1 less a float32, whose noise is large beside a small level."""
    short = round(level, 4) if abs(round(level, 4) - level) < 6e-8 else denoise(level)
    return short if 0 < short < 1 else level


def parse_threshold(value: str | float) -> tuple[float, Event]:
    """The number and the event of 0.2, ">=0.2", "<0" and the like. A bare number means ">"."""
    event: Event = ">"
    if isinstance(value, str):
        text = value.strip().replace("≥", ">=").replace("≤", "<=")
        event = max((e for e in EVENTS if text.startswith(e)), key=len, default=">")
        text = text.removeprefix(event).lstrip()
        number = float(text) if NUMBER.fullmatch(text) else math.nan
    else:
        number = math.nan if isinstance(value, bool) else value
    if not abs(number) <= LARGEST_VALUE:
        raise ValueError(
            f'{show(value)} is not a threshold; write a number, or one such as ">=0.2" or "<0"'
        )
    return float(number), event


def threshold_label(threshold: float | None, event: Event = ">") -> str:
    return ("" if event == ">" else event) + _number_label(threshold)


def _number_label(number: float | None) -> str:
    return "" if number is None else repr(number + 0.0).removesuffix(".0")


def duration_label(lead: int | None) -> str:
    if lead is None:
        return ""
    if lead < 0:
        return "-" + duration_label(-lead)
    for unit, length in (("h", HOUR), ("m", MINUTE)):
        if lead % length == 0:
            return f"{lead // length}{unit}"
    return f"{lead // SECOND}.{lead % SECOND:06d}".rstrip("0").removesuffix(".") + "s"


def _read_level(text: str) -> dict[str, Any]:
    if not math.isfinite(level := float(text)):
        raise ValueError(text)
    return {"level": level}


def _read_event(text: str) -> dict[str, Any]:
    if text.startswith("==") and (name := class_name(text[2:])):
        return {"event": "==", "category": name}
    threshold, event = parse_threshold(text)
    return {"threshold": threshold, "event": event}


def _write_event(key: StreamKey) -> str:
    return f"=={key.category}" if key.event == "==" else threshold_label(key.threshold, key.event)


# Between a label's text and the fields of StreamKey. A label that is not listed is plain text.
_READERS: dict[str, Callable[[str], dict[str, Any]]] = {
    "kind": lambda text: {"kind": text.lower()},
    "level": _read_level,
    "threshold": _read_event,
    "lead": lambda text: {"lead": parse_duration(text, signed=True)},
}
_WRITERS: dict[str, Callable[[StreamKey], str]] = {name: attrgetter(name) for name in LABELS} | {
    "level": lambda key: _number_label(key.level),
    "threshold": _write_event,
    "lead": lambda key: duration_label(key.lead),
}


def parse_label(name: str, text: str) -> str:
    """The one spelling of a label's value: "24h" for "1d", and "0.9" for ".90"."""
    if not text:
        return ""
    key = msgspec.structs.replace(StreamKey("", "", "mean"), **_read_label(name, text))
    return _WRITERS[name](key.canonical())


def _read_label(name: str, text: str) -> dict[str, Any]:
    try:
        return _READERS[name](text) if name in _READERS else {name: text}
    except ValueError:
        raise ValueError(f"{name} must be {DECLARED[name].wanted}") from None


# A forecast goes to a stream, a verification to a series.
Target: TypeAlias = StreamKey | str


def series_of(target: Target) -> str:
    return target if isinstance(target, str) else target.series


@dataclass(frozen=True, slots=True)
class Batch:
    """Valid records of either side, as columns, in order of arrival.

    Values are as sent: the engine takes the climate normal away.
    """

    targets: list[Target]
    target: NDArray[np.int32]  # index into `targets`; each of them is used by some row
    time: Floats  # valid time in microseconds; NaN only for a verification with an id
    value: Floats  # NaN withdraws. Of an interval, the lower bound
    # NaN, unless the row is derived from an ensemble. For a quantile or an interval it is then the
    # level at which the row is tested. For a probability it is the climate normal that was taken
    # from the members before they were counted.
    basis: Floats | None = None
    ids: list[str] | None = None  # "" where a row joins by time
    # Shape (4, n), NaN for other kinds: an interval's upper bound, and if it is derived from an
    # ensemble the members' mean, variance (ddof 0) and count.
    interval: Floats | None = None
    # The name that release 0.1 gave a stream, where it rounded the lead otherwise.
    formerly: dict[StreamKey, StreamKey] | None = None
    words: dict[float, str] | None = None  # the text of each code in `value`; see outcomes.py
    # Only in an empty batch. caught_up[reader][side] is an epoch time: that reader of Kafka has
    # passed on all records of that side that its topics held by then. See service/marks.py.
    caught_up: dict[Side, dict[Side, float]] | None = None

    @classmethod
    def empty(cls) -> "Batch":
        return cls([], np.empty(0, np.int32), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.target)

    def take(self, rows: NDArray[np.intp]) -> "Batch":
        """The given rows, with only the targets that they use."""
        target = self.target[rows]
        is_used = np.bincount(target, minlength=len(self.targets)) > 0
        return Batch(
            list(compress(self.targets, is_used.tolist())),
            (np.cumsum(is_used, dtype=np.int32) - 1)[target],
            self.time[rows],
            self.value[rows],
            None if self.basis is None else self.basis[rows],
            None if self.ids is None else list(map(self.ids.__getitem__, rows.tolist())),
            None if self.interval is None else self.interval[:, rows],
            self.formerly,
            self.words,
        )

    @staticmethod
    def concatenate(batches: Sequence["Batch"]) -> "Batch":
        """One batch with the rows of all, in order."""
        if len(batches) == 1:
            return batches[0]
        index: dict[Target, int] = {}
        target = []
        for batch in batches:
            codes = [index.setdefault(name, len(index)) for name in batch.targets]
            target.append(np.array(codes, np.int32)[batch.target])
        ids, lengths = None, list(map(len, batches))
        if any(b.ids is not None for b in batches):
            ids = [case for b in batches for case in b.ids or [""] * len(b)]
        return Batch(
            list(index),
            np.concatenate(target),
            np.concatenate([b.time for b in batches]),
            np.concatenate([b.value for b in batches]),
            join_columns([b.basis for b in batches], lengths),
            ids,
            join_columns([b.interval for b in batches], lengths),
            {key: old for b in batches for key, old in (b.formerly or {}).items()} or None,
            {code: word for b in batches for code, word in (b.words or {}).items()} or None,
        )


def join_columns(columns: Sequence[NDArray[Any] | None], lengths: Sequence[int]) -> Any:
    """Columns end to end, with so many NaN for each that is None. None if they all are."""
    shape = next((column.shape[:-1] for column in columns if column is not None), None)
    if shape is None:
        return None
    parts = zip(lengths, columns, strict=True)
    filled = [np.full((*shape, n), np.nan) if part is None else part for n, part in parts]
    return np.concatenate(filled, axis=-1)


@dataclass(slots=True)  # not frozen, which takes three times as long to make
class Rejection:
    """Why a record was refused."""

    side: Side
    reason: str  # a short fixed word, used as a metric label
    message: str  # for people: the field, its value and the mend
    # From the decoder: the place of the message in the call and of the record in that message.
    # From the engine: `index` is the row of the batch.
    index: int
    message_index: int = 0
    # As far as they could be read.
    series: str | None = None
    time: float | None = None  # valid time in microseconds
    id: str | None = None
