"""What a decoder takes, and what it gives."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibmon.decode.formats import Indices
from calibmon.model.records import Batch, Rejection, Side

Part: TypeAlias = Literal["keys", "headers", "timestamps", "topics"]
Headers: TypeAlias = Sequence[tuple[bytes, bytes | None]]


@dataclass(frozen=True, slots=True)
class Messages:
    """Columns. Besides the values, only the parts that a decoder `wants` need be there."""

    values: Sequence[bytes | None]  # None is a tombstone
    keys: Sequence[bytes | None] | None = None
    headers: Sequence[Headers] | None = None
    timestamps: NDArray[np.int64] | None = None  # epoch milliseconds
    topics: Sequence[str] | None = None


@dataclass(slots=True)
class DecodeCounts:
    accepted: Counter[Side] = field(default_factory=Counter)  # an ensemble is one record
    missing: Counter[Side] = field(default_factory=Counter)  # values dropped as missing
    crossing: int = 0  # sets of quantiles that do not rise with their levels
    skipped: int = 0  # messages that no input's `where` took


@dataclass(frozen=True, slots=True)
class Decoded:
    batch: Batch
    rejections: list[Rejection]  # in order of arrival
    counts: DecodeCounts
    unreadable: int  # messages that were refused whole, each with one rejection
    origins: Callable[[Indices], tuple[Indices, Indices]]  # `origin` for many rows

    @property
    def accepted(self) -> int:
        return self.counts.accepted.total()

    def origin(self, row: int) -> tuple[int, int]:
        """The index of the row's message, and of its record within that message."""
        messages, indices = self.origins(np.array([row]))
        return int(messages[0]), int(indices[0])
