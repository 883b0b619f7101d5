"""What an incident's sentence says, in the stream's own units."""

import math
import re
from calendar import month_name

import numpy as np
from numpy.typing import ArrayLike

from calibmon.model.kinds import KINDS, Kind
from calibmon.model.records import Floats
from calibmon_kernels.watch import constants as faults

# A verb is written in both tenses, as in "is|was".
_TENSES = re.compile(r"(\w+)\|(\w+)")


def in_tense(text: str, is_past: bool) -> str:
    return _TENSES.sub(r"\2" if is_past else r"\1", text)


def dated(text: str, onset: float, ended: float | None) -> str:
    if ended is None:
        return f"since about {moment(onset)}, {in_tense(text, False)}"
    return f"from about {moment(onset)} to {moment(ended)}, {in_tense(text, True)}"


def figures(of_event: ArrayLike, fault: ArrayLike, figure: ArrayLike, usual: ArrayLike) -> Floats:
    """The two figures that a sentence gives, `size` and `usual`, from those of the kernels."""
    fault, both = np.asarray(fault), np.array([figure, usual], float)
    # The kernels' errors are verification less forecast, and their slope is that of the error.
    is_error = (fault <= faults.TOO_HIGH) | (fault == faults.GROSS)
    is_slope = np.isin(fault, (faults.TOO_FLAT, faults.TOO_STEEP)) & np.logical_not(of_event)
    return np.where(is_error, -both, both + is_slope)


def of_incident(
    kind: Kind, fault: int, side: int, figure: float, usual: float
) -> tuple[str, float, float | None]:
    """What is wrong, in both tenses, with its `size` and its `usual` if it has one."""
    size, before = figures(KINDS[kind].of_event, fault, figure, usual).tolist()
    return _text(kind, fault, side, figure, usual), size, None if math.isnan(before) else before


def _text(kind: Kind, fault: int, side: int, figure: float, usual: float) -> str:
    noun = "forecast" if side == faults.FORECAST_SIDE else "verification"
    if fault == faults.FROZEN:
        return f"the {noun} stands|stood still at {figure:.6g}"
    if fault == faults.REPEATED:
        return f"{noun}s repeat|repeated those of the day before, {figure:,.0f} times in a row"
    if fault in (faults.BEHIND, faults.AHEAD):
        step = "before" if fault == faults.BEHIND else "after"
        return (
            f"verifications fit|fitted the forecast for the step {step} better than their own, "
            f"with {figure:.0%} of the error"
        )
    if not KINDS[kind].of_event:
        return _of_values(kind, fault, side, figure, usual)
    if fault == faults.GROSS:
        way = "above" if figure > 0 else "below"
        return f"verifications run|ran {amount(figure)} {way} their last sound value"
    return _of_chances(fault, figure, usual)


def _of_values(kind: Kind, fault: int, side: int, figure: float, usual: float) -> str:
    if fault in (faults.TOO_FLAT, faults.TOO_STEEP):
        return (
            f"verifications change|changed by {1 + figure:.2g} for each unit of the forecast; "
            f"the usual is|was {1 + usual:.2f}"
        )
    if fault in (faults.GROWN, faults.SHRUNK):
        if kind != "interval":
            return f"errors scatter|scattered by {amount(figure)}; {usually(amount(usual))}"
        width = "narrow" if fault == faults.GROWN else "wide"
        return (
            f"intervals are|were too {width}, and hold|held {figure:.0%} of verifications; "
            + usually(f"{usual:.0%}")
        )
    # A quantile is meant to lie off the verifications.
    sides = ("above", "below") if kind == "quantile" else ("too high", "too low")
    subject = "intervals" if kind == "interval" else "forecasts"
    if side == faults.VERIFICATION_SIDE:
        subject, kind, sides = "verifications", "mean", ("too low", "too high")
    now = f"{amount(figure)} {sides[figure > 0]}" + " the verifications" * (kind == "quantile")
    before = amount(usual) + f" {sides[usual > 0]}" * (figure * usual < 0)
    return f"{subject} run|ran {now}; {usually(before)}"


def _of_chances(fault: int, figure: float, usual: float) -> str:
    def points(excess: float) -> str:
        count = round(100 * abs(excess))
        return f"{count} point{'s' * (count != 1)} {'more' if excess > 0 else 'less'}"

    subject = "events happen|happened"
    if fault >= faults.TOO_FLAT:
        manner = {faults.TOO_FLAT: "too timid", faults.TOO_STEEP: "too confident"}
        subject = (
            f"forecasts are|were {manner.get(fault, 'the wrong way round')}: "
            "what they lean to happens|happened"
        )
    return f"{subject} {points(figure)} often than forecast; {usually(points(usual))}"


def usually(text: str) -> str:
    return f"the usual is|was {text}"


def amount(number: float) -> str:
    """Its size, to two digits below 1 and three above."""
    size = abs(number)
    return f"{float(f'{size:.3g}'):,.0f}" if 100 <= size < 1e15 else f"{size:.{2 + (size >= 1)}g}"


def moment(time: float) -> str:
    text = str(np.datetime64(int(time), "us").astype("datetime64[m]"))
    date, clock = text.split("T")
    year, month, day = date.rsplit("-", 2)
    return f"{int(day)} {month_name[int(month)]} {year}" + f" {clock} UTC" * (clock != "00:00")
