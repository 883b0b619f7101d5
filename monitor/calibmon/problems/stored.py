"""The judge's two documents: its problems, and what its pools have learned."""

from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import StreamKey
from calibmon.problems.cases import Record
from calibmon.problems.pools import Learned
from calibmon.results.problems import Urgency


class StoredProblems(msgspec.Struct):
    records: list[Record] = []  # oldest first
    totals: dict[Urgency, int] = {}


class _Array(msgspec.Struct, array_like=True):
    dtype: str
    shape: list[int]
    content: bytes

    @staticmethod
    def of(array: NDArray[Any]) -> "_Array":
        return _Array(array.dtype.str, list(array.shape), array.tobytes())

    def array(self) -> NDArray[Any]:
        return np.frombuffer(self.content, self.dtype).reshape(self.shape)


class StoredPool(msgspec.Struct):
    span: float
    open: float
    closed: int
    keys: list[StreamKey]
    groupings: list[str]
    of: _Array
    streams: dict[str, _Array]
    cohorts: dict[str, _Array]

    @staticmethod
    def pack(one: Learned) -> "StoredPool":
        streams, cohorts = (
            {name: _Array.of(array) for name, array in arrays.items()}
            for arrays in (one.streams, one.cohorts)
        )
        of = _Array.of(one.of.astype(np.int32))
        return StoredPool(
            one.span, one.open, one.closed, one.keys, one.groupings, of, streams, cohorts
        )

    def unpack(self) -> Learned:
        streams, cohorts = (
            {name: stored.array() for name, stored in arrays.items()}
            for arrays in (self.streams, self.cohorts)
        )
        of = self.of.array().astype(np.intp)
        return Learned(
            self.span, self.open, self.closed, self.keys, self.groupings, of, streams, cohorts
        )
