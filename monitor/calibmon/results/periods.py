"""What the engine has stored of periods of valid time, as it hands that to a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats, StreamKey

# Over some pairs of one stream. `seen` and `expected` are sums of verifications and forecasts for
# means and probabilities, and else the exceptions that there were and that were due. `squares` is
# that of each pair's `seen`. `late` is 1 if a pair was passed over as a possible repeat.
SUMS = np.dtype(
    [(name, float) for name in "first last late pairs score seen expected squares".split()]  # noqa: SIM905
)


class Period(NamedTuple):
    """In microseconds. It ends just before `until`."""

    since: int
    until: int


@dataclass(frozen=True)
class Stored:
    """Each array has a row for each stream."""

    keys: Sequence[StreamKey]
    held: NDArray[np.void]  # SUMS of the pairs that are held, with a column for each period
    months: NDArray[np.void]  # SUMS of those that have left, with a column for each month
    lost: Floats  # pairs up to this valid time may be in neither
    reset: Floats  # and those before this one were dropped on request
    # Of streams that have another model beside them, a row for each held pair of the first period:
    # its valid time, its score and a hash of its id.
    scored: dict[StreamKey, Floats]


def rivalry(key: StreamKey) -> tuple[object, ...]:
    """What streams share that differ only in their model."""
    return key.series, key.kind, key.level, key.threshold, key.lead, key.event, key.category
