"""What each format of stored state can hold. No other module knows how the formats differ.

| Format | Release | Adds                                                                        |
|--------|---------|-----------------------------------------------------------------------------|
| 1      | 0.1     |                                                                             |
| 2      | 0.2     | Intervals, events other than ">", and negative leads                        |
| 3      | 0.3     | Classes and words, all new fields of the documents, and further documents   |

A document bears the oldest format whose readers take it rightly. So an older release refuses what
it would misread or drop, and opens the rest. `upgrades.py` has the way forward from release 0.1.
"""

from collections.abc import Iterable
from functools import cache

import msgspec
import numpy as np

from calibmon.heap.checkpoints import SeriesCheckpoint
from calibmon.model.outcomes import is_word
from calibmon.model.records import Batch, StreamKey, Target

NEWEST = 3

# The fields that release 0.2 knows. Any other needs format 3 once it differs from its default.
_KNOWN_TO_FORMAT_2 = {
    "Entry": "now batch trims removed legacy",
    "Trim": "series served length",
    "SeriesCheckpoint": "name unmatched served forgotten streams overwritten",
    "StreamCheckpoint": "key keep floored last_pair pairs pending windows last_record since "
    "overwritten mistimed mistimed_by longest watch legacy",
}
# Newer fields that only explain or are learned again, so that an older release may drop them.
_DISPENSABLE = {
    "SeriesCheckpoint": "last_record evicted rhythm",
    "StreamCheckpoint": "evicted watch_fields rhythm months",
}
# The cohorts' past is learned again from the pairs, and an older member leaves the other as it is.
_DISPENSABLE_DOCUMENTS = {"cohorts", "reread"}
_CLIENT = "calibmon"


def of_target(target: Target) -> int:
    if not isinstance(target, StreamKey):
        return 1
    if target.event == "==":
        return 3
    is_first_kind = target.kind in ("probability", "mean", "quantile")
    return 1 if is_first_kind and target.event == ">" and (target.lead or 0) >= 0 else 2


def of_targets(targets: Iterable[Target]) -> int:
    return max(map(of_target, targets), default=1)


def of_batch(batch: Batch) -> int:
    return 3 if is_word(batch.value).any() else of_targets(batch.targets)


def of_series(saved: SeriesCheckpoint) -> int:
    queues = (rows for rows in (saved.unmatched, saved.served) if rows.count)
    if any(is_word(rows.column(1)).any() for rows in queues):
        return 3
    return max(of_fields(saved, *saved.streams), of_targets(each.key for each in saved.streams))


def of_fields(*parts: msgspec.Struct) -> int:
    """The format that these parts of a document need for the fields that they use."""
    for part in parts:
        for name, default in _newer_fields(type(part)):
            value = getattr(part, name)
            if value != default and (value == value or default == default):  # NaN equals NaN
                return 3
    return 1


def of_further(names: Iterable[str]) -> int:
    """Of documents about no single series."""
    return 3 if set(names) - _DISPENSABLE_DOCUMENTS else 1


def readable(batch: Batch, version: int) -> Batch:
    """The rows that a release of this format can take."""
    if version >= NEWEST or of_batch(batch) <= version:
        return batch
    known = np.array([of_target(target) <= version for target in batch.targets])
    return batch.take(np.flatnonzero(known[batch.target] & ~is_word(batch.value)))


def client_id() -> str:
    """A member of a group tells the others its format by its Kafka client id."""
    return f"{_CLIENT}-{NEWEST}"


def of_client(name: str) -> int:
    """The client id of release 0.1 has no number."""
    number = name.removeprefix(f"{_CLIENT}-")
    return 1 if name == _CLIENT else int(number) if number.isdecimal() else NEWEST


@cache
def _newer_fields(kind: type[msgspec.Struct]) -> list[tuple[str, object]]:
    """With their defaults."""
    name = kind.__name__
    older = f"{_KNOWN_TO_FORMAT_2[name]} {_DISPENSABLE.get(name, '')}".split()
    return [
        (f.name, f.default if f.default_factory is msgspec.NODEFAULT else f.default_factory())
        for f in msgspec.structs.fields(kind)
        if f.name not in older
    ]
