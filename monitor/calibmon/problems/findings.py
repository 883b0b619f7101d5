"""What the judge is told: some streams have one fault."""

from dataclasses import dataclass, field

from calibmon.model.records import Side
from calibmon.problems.cohorts import Places

BROKEN = ("gross_error", "frozen", "repeated")


@dataclass(frozen=True)
class Finding:
    """Times are valid times, in microseconds."""

    cause: str
    side: Side | None
    members: Places
    onset: float
    found: float
    # Of a change that a pool has found: the pool's span, the signal, its sign, and its scores
    # in the spans before.
    span: float = 0.0
    signal: int = 0
    sign: int = 1
    evidence: list[tuple[float, float]] = field(default_factory=list)


def family(cause: str) -> str:
    """Faults of different families are never one problem."""
    return "broken" if cause in BROKEN else "missing" if cause == "missing" else "changed"
