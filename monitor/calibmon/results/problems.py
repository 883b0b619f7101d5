"""A problem: one cause that has broken or changed some of a fleet's streams."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from calibmon.model.records import Side, StreamKey

Urgency: TypeAlias = Literal["page", "ticket"]

URGENCIES: tuple[Urgency, ...] = ("page", "ticket")
# The labels of a stream that a problem's metrics have, beside the tags.
PROBLEM_LABELS = ("series", "model", "kind", "lead")


@dataclass(frozen=True)
class Problem:
    """Times are in microseconds.

    `onset` is a valid time. `raised` and `ended` are by the clock for live feeds. For history that
    is loaded, they are when its records would have come.
    """

    id: str
    scope: Mapping[str, str]  # the fewest labels and tags that name its streams; it may grow
    labels: Mapping[str, str]  # all that its streams shared when it was raised; they never change
    cause: str  # an incident's, "missing" or "skill"
    side: Side | None
    urgency: Urgency
    onset: float
    raised: float
    ended: float | None
    streams: int
    size: float | None  # the figures that the sentence gives, for now and for before
    usual: float | None
    sentence: str
    accepted: bool = False  # it ended by becoming the new normal
    members: Sequence[StreamKey] = ()  # its streams; once it has ended, only some of them
    evidence: Sequence[tuple[float, float]] = ()  # valid times and scores; it is raised at 1
    # By the clock in epoch seconds: when it went from ticket to page, and when it ended.
    escalated_at: float | None = None
    closed_at: float | None = None


@dataclass(frozen=True)
class Problems:
    """What a judge shows."""

    found: Sequence[Problem] = ()  # newest first
    totals: Mapping[Urgency, int] | None = None  # how many have been raised; None if off
    racing: bool = False  # the open ones are in history that is still being loaded
