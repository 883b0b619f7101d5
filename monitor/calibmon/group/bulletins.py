"""What a partition tells the group's judge of problems: its streams' state, and their new pairs."""

import math
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.engine import Engine
from calibmon.group.messages import LARGEST_MESSAGE, BulletinPart
from calibmon.heap.evidence import WIDTH
from calibmon.heap.watch import READING
from calibmon.model.records import Floats, Side, StreamKey

_PART_BYTES = LARGEST_MESSAGE - 1000
_PAIRS_FOR_A_STREAM = 8


class Bulletin(msgspec.Struct):
    """It names its streams, so that a judge that has just taken over can use its pairs.

    The columns of both tables are part of the format that the members tell each other.
    """

    keys: Sequence[StreamKey] = ()
    packed_readings: bytes = b""  # one for each key
    packed_evidence: bytes = b""  # its rows name their streams by their places in `keys`
    is_whole: bool = False  # the partition has no other streams
    stamp: float = -math.inf  # of the last mark that it includes
    caught_up: dict[Side, float] = {}  # as in `LiveLedger`
    accepted: list[StreamKey] = []  # or reset
    retold_after: float | None = None  # it has only evidence, and answers this question

    @property
    def readings(self) -> NDArray[np.void]:
        return np.frombuffer(self.packed_readings, READING)

    @property
    def evidence(self) -> Floats:
        return np.frombuffer(self.packed_evidence).reshape(-1, WIDTH)

    @property
    def weight(self) -> int:
        """Its memory, in pairs."""
        return len(self.evidence) + _PAIRS_FOR_A_STREAM * len(self.keys)

    def parts(self, partition: int) -> Iterator[BulletinPart]:
        content = msgspec.msgpack.encode(self)
        starts = range(0, len(content), _PART_BYTES)
        for index, start in enumerate(starts):
            yield BulletinPart(partition, index, len(starts), content[start : start + _PART_BYTES])


class Differences:
    """Makes bulletins of what has changed since the last one. The first is whole."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._keys: Sequence[StreamKey] | None = None
        self._readings = np.empty(0, READING)

    def take(self) -> Bulletin:
        rows, (keys, readings) = self._engine.evidence(), self._engine.readings()
        is_whole = keys is not self._keys
        changed = np.ones(len(keys), bool) if is_whole else _differ(readings, self._readings)
        self._keys, self._readings = keys, readings
        bulletin = _of_streams(keys, changed, rows)
        bulletin.packed_readings, bulletin.is_whole = readings[changed].tobytes(), is_whole
        return bulletin


def retell(engine: Engine, after: float, most: int) -> Bulletin:
    """About so many of the oldest pairs that are held after a valid time. No time is cut in two."""
    rows = next(engine.held_evidence(after), np.empty((0, WIDTH)))
    if len(rows) > most:
        rows = rows[rows[:, 1] <= np.partition(rows[:, 1], most)[most]]
    keys, _ = engine.registry.listing()
    bulletin = _of_streams(keys, np.zeros(len(keys), bool), rows)
    bulletin.retold_after = after
    return bulletin


def _of_streams(keys: Sequence[StreamKey], chosen: NDArray[np.bool_], rows: Floats) -> Bulletin:
    """Adds the rows' streams to those that are chosen."""
    streams = rows[:, 0].astype(np.intp)
    chosen[streams] = True
    rows[:, 0] = (np.cumsum(chosen) - 1)[streams]
    named = [keys[place] for place in np.flatnonzero(chosen).tolist()]
    return Bulletin(named, packed_evidence=rows.tobytes())


def _differ(new: NDArray[np.void], old: NDArray[np.void]) -> NDArray[np.bool_]:
    """By their bits, since NaN is unequal to itself."""
    words = (rows.view(np.int64).reshape(-1, READING.itemsize // 8) for rows in (new, old))
    return np.asarray(np.not_equal(*words).any(axis=1))
