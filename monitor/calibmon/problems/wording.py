"""A problem's sentence, such as "Since 3 March 2026, forecasts run 2.5 too high for model b"."""

import numpy as np
from numpy.typing import NDArray

from calibmon.incidents.incident import SIDE_NAMES
from calibmon.incidents.wording import amount, in_tense, moment, of_incident, usually
from calibmon.model.kinds import Kind
from calibmon.model.records import Side
from calibmon.problems.cases import Record
from calibmon_kernels.watch import constants as faults

_SIDES = {
    None: "forecasts and verifications",
    "forecast": "forecasts",
    "verification": "verifications",
}


def of_streams(
    kind: Kind, side: Side | None, rows: NDArray[np.void]
) -> tuple[str, float | None, float | None]:
    """What is wrong with streams that have one fault, with its size and the usual."""
    fault, figure, usual = int(rows["fault"][0]), rows["figure"].mean(), rows["usual"].mean()
    if fault == faults.FROZEN and np.ptp(rows["figure"]):
        return f"{_SIDES[side]} stand|stood still", None, None
    code = SIDE_NAMES.index(side) if fault >= faults.GROSS else faults.UNKNOWN
    return of_incident(kind, fault, code, float(figure), float(usual))


def of_suspects(record: Record) -> str:
    """Of many streams that each have too little evidence for an incident."""
    fault = {"frozen": "stand|stood still", "repeated": "repeat|repeated those of the day before"}
    return f"{_SIDES[record.side]} {fault.get(record.cause, 'are|were far off')}"


def of_missing(record: Record) -> str:
    return f"{_SIDES[record.side]} that are|were due have|had not come"


def of_change(record: Record, kind: Kind, is_earlier: bool) -> str:
    """From the figures that a pool has given it."""
    size, usual = record.size or 0.0, record.usual or 0.0
    if record.cause == "bias":
        return of_incident(kind, faults.TOO_LOW, faults.UNKNOWN, -size, -usual)[0]
    if record.cause == "shifted":
        step = "before" if is_earlier else "after"
        return (
            f"verifications fit|fitted the forecast for the step {step} "
            f"better than their own in {size:.0%} of cases; {usually(f'{usual:.0%}')}"
        )
    score = {"mean": "mean error", "probability": "Brier score"}.get(kind, "score")
    figures = f"the {score} is|was {amount(size)}, where {usually(amount(usual))}"
    fault = {
        "skill": "forecasts have|had lost their skill",
        "slope": "errors depend|depended on the forecast",
    }.get(record.cause, "errors have|had grown")
    return f"{fault}: {figures}"


def sentence(record: Record) -> str:
    scope = " and ".join(f"{name} {value}" for name, value in record.scope.items())
    count = f"{record.streams:,} stream{'s' * (record.streams != 1)}"
    if record.streams < record.in_scope:
        count = f"{record.streams:,} of {record.in_scope:,} streams"
    where = f"for {scope}" if scope else "in the fleet"
    where = f" {where} ({count})" if scope or record.in_scope > 1 else ""
    span = f"Since {moment(record.onset)}"
    if record.until is not None:
        span = f"From {moment(record.onset)} to {moment(max(record.until, record.onset))}"
    # Users' names are added last, so that none is taken for a verb in two tenses.
    fault, _, usual = in_tense(record.fault, record.until is not None).partition("; ")
    if ": " in fault:
        fault, _, usual = fault.partition(": ")
    return f"{span}, {fault}{where}" + f"; {usual}" * bool(usual)
