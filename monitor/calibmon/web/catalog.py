"""What follows from the names of the streams alone, kept until a stream comes or goes."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import StreamKey
from calibmon.results.snapshot import Snapshot


class Catalog:
    """Each list has an entry for each stream."""

    def __init__(self, streams: Sequence[StreamKey]) -> None:
        self.streams = streams

    @cached_property
    def label_texts(self) -> list[str]:
        """As they stand between a sample's braces."""
        return [
            ",".join([f'{name}="{_escape(value)}"' for name, value in key.labels().items()])
            for key in self.streams
        ]

    @cached_property
    def search_texts(self) -> list[str]:
        return [" ".join(key.labels().values()).casefold() for key in self.streams]

    @cached_property
    def families(self) -> NDArray[np.intp]:
        """A number that is shared by streams which differ only in their level."""
        return _numbered(
            key if key.level is None else (key.series, key.model, key.kind, key.lead)
            for key in self.streams
        )

    @cached_property
    def cells(self) -> NDArray[np.intp]:
        """A number for each model, kind and lead."""
        return _numbered((key.model, key.kind, key.lead) for key in self.streams)


_latest = Catalog(())


def catalog_of(snapshot: Snapshot) -> Catalog:
    global _latest
    catalog = _latest  # another thread may replace it
    if catalog.streams is not snapshot.streams:
        catalog = _latest = Catalog(snapshot.streams)
    return catalog


def _numbered(names: Iterable[Hashable]) -> NDArray[np.intp]:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.intp)


def _escape(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
