"""What to do about a problem, by its cause and its side."""

import shlex
from typing import NamedTuple

from calibmon.model.records import LABELS
from calibmon.results.problems import Problem

_WHERE = {
    "forecast": "The forecasts are at fault, so start with the job that makes or sends them.",
    "verification": "The verifications are at fault, so start with their sensor or their feed.",
    None: "The evidence does not say which side is at fault. If other models of these series are "
    "calm, suspect the forecasts, and if none is, the verifications.",
}
_SUSPECTS = {
    "gross_error": "another unit, a code for a missing value such as -999, or swapped fields",
    "frozen": "a stuck sensor, or a cache that is no longer filled",
    "repeated": "a job that failed, and sent its last output again under a new date",
    "shifted": "a time zone, or a period that is now named by its end instead of its start",
    "missing": "a producer that has stopped, a renamed series, or records that are rejected",
    "bias": "a new release of the model, a moved or drifting sensor, or a changed definition",
    "slope": "a changed scale, or a step of post-processing that was lost",
    "spread": "an input that the model no longer gets, or a fallback model",
    "skill": "a fallback to the base rate, or swapped classes in a new version",
}


class Step(NamedTuple):
    text: str
    command: str = ""


def steps(problem: Problem) -> list[Step]:
    streams = _options(problem)
    look = Step(f"Ask what changed at the onset. Usually it is {_SUSPECTS[problem.cause]}.")
    if problem.cause == "missing":
        return [
            look,
            Step("Restart the feed, and send what was missed. The problem then ends by itself."),
            Step("If these streams are retired, remove them:", f"calibmon remove {streams}"),
        ]
    return [
        Step(_WHERE[problem.side]),
        look,
        Step(
            "Mend it, and send the right values for the same valid times, or null to withdraw "
            "them. The problem then ends by itself."
        ),
        Step(
            "If the change was meant, make it the new normal. That drops no pair:",
            f"calibmon accept {streams}",
        ),
    ]


def _options(problem: Problem) -> str:
    """Those that choose the streams in its scope. The commands list them, and ask first."""
    words = [] if "series" in problem.scope else ["--series", "*"]
    for name, value in problem.scope.items():
        words += [f"--{name}", value] if name in LABELS else ["--tag", f"{name}={value}"]
    return shlex.join(words + ["--all"] * ("series" in problem.scope))
