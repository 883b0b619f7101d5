"""Verifications that are words: which a series can take, and which name no class of it."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from calibmon.heap import waiting
from calibmon.heap.registry import Registry
from calibmon.model.outcomes import is_word
from calibmon.model.records import Batch

KEPT_WORDS = 10_000


def remember(registry: Registry, batch: Batch) -> None:
    """Keep the texts of the latest words, to show them."""
    for code, word in (batch.words or {}).items():
        registry.words.pop(code, None)
        registry.words[code] = word
        if len(registry.words) > KEPT_WORDS:
            del registry.words[next(iter(registry.words))]


def misplaced(registry: Registry, batch: Batch) -> NDArray[np.intp]:
    """The rows with a word for a series whose streams all need numbers."""
    rows = np.flatnonzero(is_word(batch.value))
    if not len(rows):
        return rows
    needs_numbers = [
        isinstance(name, str)
        and bool(registry.streams_of.get(name))
        and name not in registry.classes
        for name in batch.targets
    ]
    return rows.compress(np.array(needs_numbers)[batch.target[rows]])


def count_waiting_unnamed(registry: Registry, known: int) -> int:
    """As `count_unnamed`, among what waits in the series that have just got their first classes.

    `known` is how many series had classes before.
    """
    count = 0
    for name in islice(reversed(registry.classes), len(registry.classes) - known):
        values = waiting.verifications(registry, name)
        count += len(values) - int(np.isin(values, list(registry.classes[name])).sum())
    return count


def count_unnamed(registry: Registry, batch: Batch) -> int:
    """Verifications that are none of their series' classes."""
    if not registry.classes:
        return 0
    named = [
        registry.classes.get(name) if isinstance(name, str) else None for name in batch.targets
    ]
    has_classes = np.array([each is not None for each in named], bool)
    rows = has_classes[batch.target] & ~np.isnan(batch.value)
    found = zip(batch.target[rows].tolist(), batch.value[rows].tolist(), strict=True)
    return sum(value not in (named[place] or ()) for place, value in found)
