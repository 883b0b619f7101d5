"""The kinds of forecast that are tested, and what the rest of calibmon needs to know of each."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from calibmon_kernels import constants

Kind: TypeAlias = Literal["probability", "mean", "quantile", "interval"]


@dataclass(frozen=True)
class Traits:
    name: Kind
    code: int  # in the kernels
    score: str  # the name of its proper score
    faults: tuple[str, str]  # what is wrong with forecasts whose residuals sum above 0, and below
    # It promises a share of the verifications. One that equals the forecast is then a tie.
    has_level: bool = False
    # It is the chance of an event, which a threshold may define. The other kinds are in the
    # verification's unit, and lose the climate normal.
    of_event: bool = False
    # It has two bounds, and is sorted by their distance.
    has_bounds: bool = False
    up_to: str = "forecasts up to"  # how a sentence names those before the peak


KINDS: dict[Kind, Traits] = {
    traits.name: traits
    for traits in (
        Traits(
            "probability",
            constants.PROBABILITY,
            "Brier score",
            ("verify too often", "verify too rarely"),
            of_event=True,
        ),
        Traits("mean", constants.MEAN, "squared error", ("are too low", "are too high")),
        Traits(
            "quantile",
            constants.QUANTILE,
            "pinball loss",
            ("are too high", "are too low"),
            has_level=True,
        ),
        Traits(
            "interval",
            constants.INTERVAL,
            "interval score",
            ("are too wide", "are too narrow"),
            has_level=True,
            has_bounds=True,
            up_to="intervals up to a spread of",
        ),
    )
}


def traits_of(kind: str) -> Traits:
    """For a name that has not been checked yet."""
    for traits in KINDS.values():
        if traits.name == kind:
            return traits
    raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
