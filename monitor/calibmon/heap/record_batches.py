"""The messages of Kafka's record batches, as places in one buffer until their parts are needed.

"Record batch" is Kafka's term. What Kafka calls a record is a message here, and may hold many of
calibmon's records.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon_kernels import record_batches as kernels
from calibmon_kernels.record_batches import OFFSET, START, STOP, TIME

Headers: TypeAlias = tuple[tuple[bytes, bytes | None], ...]

PADDING = bytes(16)  # after the last message, so that a whole word can be read at any byte
# msgspec makes the objects, several times faster than a loop over slices would.
_BYTES = msgspec.msgpack.Decoder(list[bytes | None])
_HEADERS = msgspec.msgpack.Decoder(list[Headers])


class BatchInfo(NamedTuple):
    """What a batch says of its messages, in the order of the kernel's columns."""

    size: int
    records: int
    first: int  # earlier offsets are left out
    base_offset: int
    base_time: int
    own_times: bool  # otherwise all bear the base time


@dataclass(frozen=True, slots=True)
class Unpacked:
    _data: NDArray[np.uint8]
    _rows: NDArray[np.int64]

    @staticmethod
    def walk(
        bodies: Sequence[bytes | memoryview], infos: Sequence[BatchInfo]
    ) -> tuple["Unpacked", list[int]]:
        """The messages of these batches, and the places of those that are damaged."""
        batches = np.array(infos, np.int64).reshape(-1, len(BatchInfo._fields))
        most = batches[:, kernels.COUNT].clip(
            0, batches[:, kernels.SIZE] // kernels.SMALLEST_RECORD
        )
        rows, damaged = np.empty((most.sum(), 4), np.int64), np.empty(len(batches), np.bool_)
        array = _buffer(bodies)
        found = kernels.find_messages(array, batches, rows, damaged)
        return Unpacked(array, rows[:found]), np.flatnonzero(damaged).tolist()

    @staticmethod
    def join(parts: Sequence["Unpacked"]) -> "Unpacked":
        """The messages of all, in a buffer without what lies before or after each part's."""
        if len(filled := [part for part in parts if len(part)]) < 2:
            return filled[0] if filled else NO_MESSAGES
        rows, pieces = np.concatenate([part._rows for part in filled]), []
        row = size = 0
        for part in filled:
            start, stop = part._rows[:, START].min(), part._rows[:, STOP].max()
            pieces.append(part._data[start:stop].data)
            for column in (START, STOP):
                rows[row : row + len(part), column] += size - start
            row, size = row + len(part), size + stop - start
        return Unpacked(_buffer(pieces), rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, which: slice | NDArray[np.intp]) -> "Unpacked":
        rows = self._rows[which] if isinstance(which, slice) else self._rows.take(which, 0)
        return Unpacked(self._data, rows) if len(rows) else NO_MESSAGES

    @property
    def offsets(self) -> NDArray[np.int64]:
        return self._rows[:, OFFSET]

    @property
    def times(self) -> NDArray[np.int64]:
        """In epoch milliseconds."""
        return self._rows[:, TIME]

    def sizes(self) -> NDArray[np.int64]:
        return self._rows[:, STOP] - self._rows[:, START]

    def keys(self) -> list[bytes | None]:
        return _BYTES.decode(self._copy(kernels.KEYS))

    def values(self) -> list[bytes | None]:
        return _BYTES.decode(self._copy(kernels.VALUES))

    def headers(self) -> list[Headers]:
        return _HEADERS.decode(self._copy(kernels.HEADERS))

    def _copy(self, part: int) -> memoryview:
        growth = 6 if part == kernels.HEADERS else 1  # an empty header goes from 2 bytes to 11
        out = np.empty(growth * int(self.sizes().sum()) + 5 * len(self) + 5, np.uint8)
        return out[: kernels.copy_parts(self._data, self._rows, part, out)].data


class Values(Sequence[bytes | None]):
    """Objects are made only if they are asked for; compiled code reads the buffer itself."""

    def __init__(self, messages: Unpacked) -> None:
        self._messages, self.data = messages, messages._data

    def spans(self) -> NDArray[np.int64]:
        spans = np.empty((len(self), 2), np.int64)
        kernels.locate_values(self.data, self._messages._rows, spans)
        return spans

    @cached_property
    def objects(self) -> list[bytes | None]:
        return self._messages.values()

    def __len__(self) -> int:
        return len(self._messages)

    def __getitem__(self, which: Any) -> Any:
        return self.objects[which]


def _buffer(pieces: Sequence[bytes | memoryview]) -> NDArray[np.uint8]:
    return np.frombuffer(b"".join([*pieces, PADDING]), np.uint8)


NO_MESSAGES = Unpacked(_buffer([]), np.empty((0, 4), np.int64))


def warm_up() -> None:
    NO_MESSAGES.values()
