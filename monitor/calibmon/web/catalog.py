"""What follows from the streams' names and tags alone, kept until one of those changes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import StreamKey, duration_label
from calibmon.results.snapshot import Snapshot
from calibmon.tags import NO_TAGS, Tags
from calibmon.web.wording import lead_text


class Facet(NamedTuple):
    """One label or tag of every stream. Where a stream lacks it, its value is ""."""

    numbers: dict[str, int]  # of its values, in their order
    codes: NDArray[np.int32]  # each stream's number


class Catalog:
    """Each list has an entry for each stream."""

    def __init__(self, streams: Sequence[StreamKey], tags: Tags = NO_TAGS) -> None:
        self.streams, self.tags = streams, tags
        self._facets: dict[str, Facet] = {}

    @cached_property
    def label_texts(self) -> list[str]:
        """As they stand between a sample's braces."""
        return [
            ",".join([f'{name}="{escape(value)}"' for name, value in key.labels().items()])
            for key in self.streams
        ]

    @cached_property
    def search_texts(self) -> list[str]:
        tags = self.series_tags
        return [
            " ".join(
                [*key.labels().values(), lead_text(key.lead), *tags[key.series].values()]
            ).casefold()
            for key in self.streams
        ]

    @cached_property
    def series_tags(self) -> dict[str, Mapping[str, str]]:
        return {name: self.tags.of(name) for name in {key.series for key in self.streams}}

    def facet(self, name: str) -> Facet:
        """Of a tag, or of the series, model, kind or lead."""
        if name not in self._facets:
            values: list[Any]
            if name in self.tags.names:
                values = [self.series_tags[key.series].get(name, "") for key in self.streams]
            else:
                values = [getattr(key, name) for key in self.streams]
            order = sorted(set(values), key=lambda value: (value is not None, value))
            places = {value: place for place, value in enumerate(order)}
            text = duration_label if name == "lead" else str
            self._facets[name] = Facet(
                {text(value): place for value, place in places.items()},
                np.array([places[value] for value in values], np.int32),
            )
        return self._facets[name]

    @cached_property
    def families(self) -> NDArray[np.intp]:
        """A number that is shared by streams which differ only in their level, or their class."""
        return _numbered(
            key
            if key.level is None and key.category is None
            else (key.series, key.model, key.kind, key.lead)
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
    if catalog.streams is not snapshot.streams or catalog.tags is not snapshot.tags:
        catalog = _latest = Catalog(snapshot.streams, snapshot.tags)
    return catalog


def _numbered(names: Iterable[Hashable]) -> NDArray[np.intp]:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.intp)


def escape(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
