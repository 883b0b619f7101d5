"""The ledger's documents, and the keys of the stored values that they are cut into."""

import re
from collections import Counter
from collections.abc import Mapping
from hashlib import blake2b
from typing import TypeVar

import msgspec

from calibmon.heap.checkpoints import SeriesCheckpoint, Trim
from calibmon.model.records import StreamKey, Target
from calibmon.state.format import StoredBatch, seal, unseal

T = TypeVar("T")

SETTINGS, JOURNAL, SERIES, FURTHER = "settings", "journal/", "series/", "further/"
# A value's key is its document's, a slash and the number of the part. Other keys are not ours.
_KEY = re.compile(rf"({SETTINGS}|{JOURNAL}\d+|{SERIES}[0-9a-f]+|{FURTHER}\w+)/\d+")


class Entry(msgspec.Struct, omit_defaults=True):
    """Of the journal: a batch as it was applied, forecasts that became mature, or a removal."""

    now: float = 0.0
    batch: StoredBatch | None = None
    trims: list[Trim] = []
    removed: StreamKey | None = None
    legacy: bool = True  # release 0.1 wrote it
    mature: dict[str, float] = {}  # if there are any, the batch is for `Engine.release`

    def targets(self) -> list[Target]:
        return [self.removed] if self.removed else self.batch.targets if self.batch else []


class Checkpoint(msgspec.Struct):
    sequence: int  # of the last journal entry that it includes
    series: SeriesCheckpoint = msgspec.field(name="image")


def journal_key(sequence: int) -> str:
    return f"{JOURNAL}{sequence:012d}"


def series_key(name: str) -> str:
    # A name may be long and hold any character.
    return SERIES + blake2b(name.encode(), digest_size=16).hexdigest()


def read(values: Mapping[str, bytes], key: str, kind: type[T]) -> T:
    return unseal(key, lambda part: values.get(f"{key}/{part}"), kind)


class Documents:
    """Knows which are stored, and gathers the changes to their values."""

    def __init__(self, values: Mapping[str, bytes]) -> None:
        self.parts = Counter(found[1] for found in map(_KEY.fullmatch, values) if found)
        self._changes: dict[str, bytes | None] = {}

    def put(self, key: str, document: object, version: int = 1) -> int:
        """Returns its size in bytes."""
        values = seal(document, version=version)
        self.delete(key)
        self._changes.update((f"{key}/{part}", value) for part, value in enumerate(values))
        self.parts[key] = len(values)
        return sum(map(len, values))

    def delete(self, key: str) -> None:
        for part in range(self.parts.pop(key, 0)):
            self._changes[f"{key}/{part}"] = None

    def take_changes(self) -> dict[str, bytes | None]:
        changes, self._changes = self._changes, {}
        return changes
