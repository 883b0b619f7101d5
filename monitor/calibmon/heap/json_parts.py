"""Cuts flat JSON records into their distinct labels, their distinct times and their values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.record_batches import PADDING, BatchInfo, Unpacked, Values
from calibmon_kernels import json_parts as kernels
from calibmon_kernels.json_parts import LABELS, ONLY_NULL, START, TIMES, VALUES, WORD

__all__ = ["LABELS", "ONLY_NULL", "TIMES", "VALUES", "JsonParts", "Splitter"]

_SMALLEST_RECORD = 16  # on average; there is no room for more


class JsonParts(NamedTuple):
    # JSON that has not been checked: two arrays of objects, an array, and an object.
    labels: memoryview
    times: memoryview
    values: memoryview
    others: memoryview
    # For each record.
    which_labels: NDArray[np.int64]
    which_times: NDArray[np.int64]
    spans: NDArray[np.int64]  # its start and stop in the messages' buffer
    firsts: NDArray[np.int64]  # each message's first record


class Splitter:
    def __init__(self, parts: Mapping[str, int]) -> None:
        """`parts` has the part of each field, by its name in the messages."""
        names = [name.encode() for name in parts]
        sizes = list(map(len, names))
        self._names = _words(b"".join([*names, PADDING]))
        fields = np.cumsum(sizes) - sizes, sizes, list(parts.values())
        self._fields = np.column_stack(fields).astype(np.int64)

    def split(self, messages: Values, largest: int) -> JsonParts | None:
        """None unless each is an object of scalars or an array of such, and none is larger."""
        data, spans = messages.data, messages.spans()
        sizes = spans[:, 1] - spans[:, 0]
        if not len(sizes) or sizes.max() > largest:
            return None
        most = (size := int(sizes.sum())) // _SMALLEST_RECORD + 1
        # A record adds to a part its own size and a comma at the most.
        room = size + most + 4 * WORD
        out, starts = np.empty(4 * room, np.uint8), room * np.arange(4)
        out[starts], ends = list(b"[[[{"), starts + 1
        recent = np.zeros((2, 2 ** min(most.bit_length(), 15), 3), np.int64)
        records, firsts = np.empty((most, 4), np.int64), np.empty(len(messages), np.int64)
        count = kernels.deal_records(
            *(data, _words(data.data), spans, self._names, self._fields),
            *(_words(out.data), ends, np.zeros(2, np.int64), recent, records, firsts),
        )
        if count == kernels.GIVE_UP:
            return None
        ends = np.maximum(ends, starts + 2)
        out[ends - 1] = list(b"]]]}")  # in place of the last comma
        labels, times, values, others = (out[a:b].data for a, b in zip(starts, ends, strict=True))
        records = records[:count]
        which = records[:, LABELS], records[:, TIMES]
        return JsonParts(labels, times, values, others, *which, records[:, START:], firsts)


def _words(data: bytes | memoryview) -> NDArray[np.int64]:
    """Item i is the word that starts at byte i."""
    return np.ndarray(len(data) - WORD + 1, np.int64, data, strides=(1,))


def warm_up() -> None:
    """Compiles or loads the kernels for reading Kafka."""
    record = b"\x10\0\0\0\x01\x04{}\0"  # with no key, and the value {}
    messages, _ = Unpacked.walk([record], [BatchInfo(len(record), 1, 0, 0, 0, True)])
    Splitter({"value": VALUES}).split(Values(messages), 2)
    messages.values()
