"""An incident: a spell in which a stream's data are broken, or depart from their own past."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import SIDES, Floats, Side
from calibmon_kernels.watch import constants as faults

CAUSES = ("gross_error", "frozen", "bias", "slope", "spread", "repeated", "shifted")
SIDE_NAMES: tuple[Side | None, ...] = (None, *SIDES)  # by the kernels' codes
# In place of a state of 0, 1 or 2.
LEARNING, OFF = -1, -2

_CAUSE_OF = {
    faults.TOO_LOW: "bias",
    faults.TOO_HIGH: "bias",
    faults.TOO_FLAT: "slope",
    faults.TOO_STEEP: "slope",
    faults.GROWN: "spread",
    faults.SHRUNK: "spread",
    faults.BEHIND: "shifted",
    faults.AHEAD: "shifted",
    faults.GROSS: "gross_error",
    faults.FROZEN: "frozen",
    faults.REPEATED: "repeated",
}


@dataclass(frozen=True)
class Incident:
    """Times are valid times in microseconds. Its figures are of the pairs from onset to ended."""

    cause: str
    severity: str  # the worst that it has reached: "warning" or "critical"
    onset: float  # when it seems to have begun
    raised: float
    ended: float | None
    accepted: bool  # it ended by becoming the new normal
    sentence: str
    side: Side | None = None  # that is broken, where this can be told
    size: float | None = None  # the figures that the sentence gives, for now and for before
    usual: float | None = None


class IncidentTrace(NamedTuple):
    """A watch after each of some pairs."""

    state: NDArray[np.int8]
    score: Floats  # NaN while it learns
    risen: NDArray[np.int64]  # how many incidents have risen so far
    # By that count: the number of the pair at the onset, and the incident as it was last seen.
    incidents: dict[int, tuple[int, Incident]]


def cause_of(fault: int, of_event: bool) -> str:
    return "slope" if of_event and fault == faults.REVERSED else _CAUSE_OF[fault]
