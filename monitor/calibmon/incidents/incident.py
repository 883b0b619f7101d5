"""An incident: a spell in which a stream has departed from its own past."""

import re
from calendar import month_name
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibmon.model.kinds import KINDS, Kind
from calibmon.model.records import Floats
from calibmon_kernels.watch import constants as suspected

CAUSES = ("gross_error", "frozen", "bias", "slope", "spread")
# In place of a state of 0, 1 or 2.
LEARNING, OFF = -1, -2

# A verb is written in both tenses, as in "is|was".
_TENSES = re.compile(r"(\w+)\|(\w+)")


@dataclass(frozen=True)
class Incident:
    """Its times are valid times, in microseconds."""

    cause: str
    severity: str  # the worst that it has reached: "warning" or "critical"
    onset: float  # when it seems to have begun
    raised: float
    ended: float | None
    accepted: bool  # it ended by lasting so long that it became the new normal
    sentence: str


class IncidentTrace(NamedTuple):
    """A watch after each of some pairs."""

    state: NDArray[np.int8]
    score: Floats  # NaN while it learns
    risen: NDArray[np.int64]  # how many incidents have
    # By that count: the number of the pair at the onset, and the incident as it was last seen.
    incidents: dict[int, tuple[int, Incident]]


def cause_of(suspicion: int, of_event: bool) -> str:
    if suspicion >= suspected.GROSS:
        return "gross_error" if suspicion == suspected.GROSS else "frozen"
    if suspicion < suspected.TOO_FLAT:
        return "bias"
    return "slope" if of_event or suspicion < suspected.GROWN else "spread"


def sentence(
    kind: Kind, suspicion: int, figure: float, usual: float, onset: float, ended: float | None
) -> str:
    """What is wrong, in the stream's own units. The kernels say what each figure is."""
    if suspicion > suspected.GROSS:
        side = "forecast" if suspicion == suspected.FORECAST_FROZEN else "verification"
        fault = f"the {side} stands|stood still at {figure:.6g}"
    elif KINDS[kind].of_event:
        fault = _of_chances(suspicion, figure, usual)
    else:
        fault = _of_values(kind, suspicion, figure, usual)
    if ended is None:
        return f"since about {_moment(onset)}, " + _TENSES.sub(r"\1", fault)
    return f"from about {_moment(onset)} to {_moment(ended)}, " + _TENSES.sub(r"\2", fault)


def _of_values(kind: Kind, suspicion: int, figure: float, usual: float) -> str:
    if suspicion in (suspected.TOO_FLAT, suspected.TOO_STEEP):
        return (
            f"verifications change|changed by {1 + figure:.2g} for each unit of the forecast; "
            f"the usual is|was {1 + usual:.2f}"
        )
    if suspicion in (suspected.GROWN, suspected.SHRUNK):
        if kind != "interval":
            return f"errors scatter|scattered by {_amount(figure)}; {_usual(_amount(usual))}"
        width = "narrow" if suspicion == suspected.GROWN else "wide"
        return (
            f"intervals are|were too {width}, and hold|held {figure:.0%} of verifications; "
            + _usual(f"{usual:.0%}")
        )
    # A quantile is meant to lie off the verifications.
    sides = ("above", "below") if kind == "quantile" else ("too high", "too low")
    subject = "intervals" if kind == "interval" else "forecasts"
    now = f"{_amount(figure)} {sides[figure > 0]}" + " the verifications" * (kind == "quantile")
    before = _amount(usual) + f" {sides[usual > 0]}" * (figure * usual < 0)
    return f"{subject} run|ran {now}; {_usual(before)}"


def _of_chances(suspicion: int, figure: float, usual: float) -> str:
    def points(excess: float) -> str:
        count = round(100 * abs(excess))
        return f"{count} point{'s' * (count != 1)} {'more' if excess > 0 else 'less'}"

    subject = "events happen|happened"
    if suspicion >= suspected.TOO_FLAT:
        fault = {suspected.TOO_FLAT: "too timid", suspected.TOO_STEEP: "too confident"}
        subject = (
            f"forecasts are|were {fault.get(suspicion, 'the wrong way round')}: "
            "what they lean to happens|happened"
        )
    return f"{subject} {points(figure)} often than forecast; {_usual(points(usual))}"


def _usual(text: str) -> str:
    return f"the usual is|was {text}"


def _amount(number: float) -> str:
    """Its size, to two digits below 1 and three above."""
    size = abs(number)
    return f"{float(f'{size:.3g}'):,.0f}" if 100 <= size < 1e15 else f"{size:.{2 + (size >= 1)}g}"


def _moment(time: float) -> str:
    text = str(np.datetime64(int(time), "us").astype("datetime64[m]"))
    date, clock = text.split("T")
    year, month, day = date.rsplit("-", 2)
    return f"{int(day)} {month_name[int(month)]} {year}" + f" {clock} UTC" * (clock != "00:00")
