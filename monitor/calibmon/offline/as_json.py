"""Assessments as the JSON of `calibmon test --json`."""

import re
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from calibmon.display.formats import times_text
from calibmon.model.records import SECOND, Floats
from calibmon.offline.assessment import Assessment
from calibmon.offline.comparing import Match
from calibmon.offline.replay import History, times_of
from calibmon.support.text import printable_json

if TYPE_CHECKING:
    from calibmon.results.problems import Problem

_CURVE = "forecast", "recalibrated", "pairs"
_DIAGRAM = *_CURVE, "miscalibration", "discrimination", "uncertainty", "gain"
_NUMBERS = re.compile(rb"(?m)\[$(?:\n *(?:[-+.\de]+|null),?$)+\n *\]")


def encode(assessments: list[Assessment], matches: list[Match]) -> bytes:
    """An interval that was not asked for is no entry of its own, but the `spread` of the others."""
    spreads: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for each in assessments:
        if each.sample.unasked:
            spreads.setdefault(tuple(each.sample.group.values()), []).append(_entry(each))
    compared: list[list[dict[str, Any]]] = [[] for _ in assessments]
    for match in matches:
        found = match.comparison
        turned = replace(found, difference=-found.difference, low=-found.high, high=-found.low)
        compared[match.first].append({"with": match.models[1]} | asdict(found))
        compared[match.second].append({"with": match.models[0]} | asdict(turned))
    entries = [
        _entry(each)
        | {"spread": spreads.get(tuple(each.sample.group.values()))}
        | ({"comparisons": own} if own else {})
        for each, own in zip(assessments, compared, strict=True)
        if not each.sample.unasked
    ]
    text = printable_json(msgspec.json.encode(entries))
    # Indented, with each list of numbers on one line; but a replay is too long to read anyway.
    if not any(each.replay for each in assessments):
        text = _NUMBERS.sub(lambda numbers: b"".join(numbers[0].split()), msgspec.json.format(text))
    return text + b"\n"


def _entry(assessment: Assessment) -> dict[str, Any]:
    of, result = assessment.sample, assessment.result
    rest, diagram = assessment.without_wild, result.diagram
    found = {
        "group": of.group,
        "forecast": of.name,
        "kind": of.kind,
        "level": of.level,
        "threshold": of.category or of.threshold,
        "event": "==" if of.category else None if of.threshold is None else of.event,
        "lead_seconds": None if of.lead is None else of.lead / SECOND,
        "lead_steps": of.lead_steps,
        "climate": of.climate and dict(zip(("c1", "c2", "c3"), of.climate, strict=True)),
        "first_time": _time(of.time, 0 if len(of) else None),
        "last_time": _time(of.time, -1 if len(of) else None),
        "n": result.n,
        "dropped": of.dropped,
        "statistic": result.statistic,
        "p_value": result.p_value,
        "verdict": assessment.verdict,
        "testable": result.testable,
        "reason": result.reason or None,
        "finding": result.finding,
        "score": result.score,
        "skill": result.skill,
        "diagnosis": assessment.sentence
        if result.reason == "dominating_pair"
        else result.diagnosis,
        "peak_forecast": result.peak_forecast,
        "peak_deviation": result.peak_deviation,
        "bias": result.bias,
        "bias_p_value": result.bias_p_value,
        "exceptions": result.exceptions,
        "expected_exceptions": result.expected_exceptions,
        "exceptions_p_value": result.exceptions_p_value,
        "zone": result.zone,
        "doubts": [doubt._asdict() for doubt in of.doubts],
        "dominating": rest
        and {"pairs": assessment.wild, "statistic": rest.statistic, "p_value": rest.p_value},
        "diagram": diagram and {n: np.asarray(getattr(diagram, n)).tolist() for n in _DIAGRAM},
    }
    if assessment.ranks is not None:
        found["rank_histogram"] = assessment.ranks.tolist()
    return found | ({"replay": _replay(assessment.replay)} if assessment.replay else {})


def _time(time: Floats | None, place: int | None) -> str | None:
    if time is None or place is None:
        return None
    return times_text(time[[place, 0, -1]], dates=True)[0]  # all of a sample's are written alike


def _problem(problem: "Problem") -> dict[str, Any]:
    names = "id", "cause", "scope", "side", "urgency", "streams", "size", "usual", "sentence"
    times = {f"{name}_time": text for name, text in times_of(problem).items()}
    return {name: getattr(problem, name) for name in (*names, "accepted")} | times


def _replay(history: History) -> dict[str, Any]:
    time, run = history.sample.time, history.run

    def with_places(spell: Any, *names: str) -> dict[str, Any]:
        found = asdict(spell) | {"severity": spell.severity}
        for name in names:
            place = found.pop(name)
            found[f"{name}_time"] = _time(time, place)
            found[f"{name}_pair"] = None if place is None else place + 1
        return found

    return {
        "incidents": [with_places(each, "onset", "raised", "ended") for each in run.incidents],
        "problems": None if history.problems is None else list(map(_problem, history.problems)),
        "alerts": [
            with_places(each, "raised", "critical", "resolved") for each in history.alerts()
        ],
        "time": None if time is None else times_text(time, dates=True),
        "incident_state": run.incident_state.tolist(),
        "incident_score": run.incident_score.tolist(),
        "windows": [
            {key: np.asarray(value).tolist() for key, value in vars(course).items()}
            for course in run.courses
        ],
    }
