"""Blocks of the heap as named fields, so that what is stored does not depend on their layout."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise

import numpy as np

from calibmon.model.records import Floats
from calibmon_kernels.structs import Struct


def fields_of(struct: type[Struct], at: int) -> Iterator[tuple[str, int]]:
    """The name and the offset of each word of a struct, with those of the structs in it."""
    for name, kind, *_ in struct._fields_:
        offset = at + getattr(struct, name).offset // 8
        if issubclass(kind, Struct):
            yield from fields_of(kind, offset)
        else:
            yield f"{struct.__name__}.{name}", offset


class Named:
    """A field that occurs several times has all its values in a row, as little-endian words."""

    def __init__(self, fields: Iterable[tuple[str, int]]) -> None:
        self._offsets: dict[str, list[int]] = {}
        for name, offset in fields:
            self._offsets.setdefault(name, []).append(offset)
        self._order = np.concatenate(list(self._offsets.values()))
        ends = accumulate((8 * len(each) for each in self._offsets.values()), initial=0)
        self._parts = list(
            zip(self._offsets, (slice(*span) for span in pairwise(ends)), strict=True)
        )
        self._zeros = [bytes(part.stop - part.start) for _, part in self._parts]
        self._lengths = list(map(len, self._zeros))

    def dump(self, words: Floats, at: int) -> dict[str, bytes]:
        """Fields that are 0 throughout are left out."""
        content = words.view(np.int64)[at + self._order].astype("<i8", copy=False).tobytes()
        return {
            name: value
            for (name, part), zeros in zip(self._parts, self._zeros, strict=True)
            if (value := content[part]) != zeros
        }

    def load(self, words: Floats, at: int, stored: Mapping[str, bytes]) -> None:
        """A field that is lacking, or stored with another number of values, becomes 0."""
        values = list(map(stored.get, self._offsets, self._zeros))
        if list(map(len, values)) != self._lengths:
            both = zip(values, self._zeros, strict=True)
            values = [value if len(value) == len(zeros) else zeros for value, zeros in both]
        words[at:].view(np.int64)[self._order] = np.frombuffer(b"".join(values), "<i8")
