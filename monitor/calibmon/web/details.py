"""All that is known of one stream, as plain values: what its page shows, and its JSON."""

from dataclasses import asdict, replace

import numpy as np
from numpy.typing import NDArray

from calibmon.display.formats import time_text, times_text
from calibmon.incidents.incident import Incident
from calibmon.model.records import Floats, StreamKey
from calibmon.results.figures import unjudged_cause
from calibmon.results.snapshot import Pairs, Snapshot, StreamStatus, Waiting, WindowStatus
from calibmon.web.documents import Document, doubting, summaries
from calibmon.web.problems import problem_json, under_way
from calibmon.web.related import Relatives
from calibmon.web.states import Places, standing_of

LISTED = 8  # records of each sort
MOST_SET_ASIDE = 100


def details(status: StreamStatus, relatives: Relatives, fleet: Snapshot) -> Document:
    """`fleet` gives the tags and the problems."""
    rows = np.array([window.report for window in status.windows])
    rows["stream"] = 0
    alone = replace(fleet, streams=[status.key], windows=rows, reports=np.array([status.report]))
    [document] = summaries(standing_of(alone), np.zeros(1, np.intp))
    if document["unjudged"] in (unjudged_cause(one.cause) for one in status.doubts):  # in full
        document["doubts"] = [one for one in document["doubts"] if one["cause"] != "unjudged"]
    doubting(document, [doubt._asdict() for doubt in status.doubts])
    for summary, window in zip(document["windows"], status.windows, strict=True):
        summary |= _explained(window) | {"ties": _ties(status, summary["pairs"])}
    pairs, count = status.pairs, len(status.pairs.time)
    aside = np.empty(0, np.intp) if pairs.set_aside is None else np.flatnonzero(pairs.set_aside)
    return document | {
        "problems": [
            problem_json(problem)
            for problem in under_way(fleet.problems.found)
            if status.key in problem.members
        ],
        "reset_since": time_text(status.since),
        "pending": status.pending,
        "newest_valid_time": time_text(status.newest_time),
        "incidents": [_incident(one) for one in sorted(status.incidents, key=lambda i: -i.raised)],
        "series_incident": relatives.together(),
        "levels": relatives.levels(),
        "newest_pairs": _listed(pairs, np.arange(max(0, count - LISTED), count)[::-1]),
        "worst_pairs": _listed(pairs, _worst(status.key, pairs)),
        "set_aside": _listed(pairs, aside[::-1][:MOST_SET_ASIDE]),
        "waiting": {side: list(map(_waiting, few)) for side, few in status.waiting.items()},
    }


def stream_json(status: StreamStatus, fleet: Snapshot) -> Document:
    """With the long lists that the page draws and does not print."""
    document = details(status, relatives_of(status, fleet), fleet)
    for summary, window in zip(document["windows"], status.windows, strict=True):
        summary["path"] = {"forecast": window.forecasts.tolist(), "value": window.path.tolist()}
        times, *figures = window.history.T
        summary["history"] = {"valid_time": times_text(times)} | {
            name: column.tolist()
            for name, column in zip(("statistic", "warning", "critical"), figures, strict=True)
        }
    return document


def relatives_of(status: StreamStatus, fleet: Snapshot) -> Relatives:
    return Relatives(status.key, replace(status.siblings, problems=fleet.problems))


def outcomes(pairs: Pairs) -> Floats:
    """What the forecasts are held against: the verifications, or whether the event happened."""
    return pairs.observed if pairs.outcome is None else pairs.outcome


def tied(pairs: Pairs) -> NDArray[np.bool_]:
    """Where the verification equals the quantile, or a bound of the interval."""
    upper = pairs.forecast if pairs.upper is None else pairs.upper
    return np.asarray((pairs.observed == pairs.forecast) | (pairs.observed == upper))


def _ties(status: StreamStatus, newest: int) -> int | None:
    if status.key.level is None:
        return None
    return int(np.count_nonzero(tied(status.pairs)[::-1][:newest]))


def _explained(window: WindowStatus) -> Document:
    result = window.result
    finding, diagram = (result.finding, result.diagram) if result else (None, None)
    if result is None or finding is None or diagram is None:
        return dict.fromkeys(("finding", "reliability", "score_split"))
    curve = ("forecast", "recalibrated", "low", "high", "pairs")
    parts = ("miscalibration", "discrimination", "uncertainty", "chance_miscalibration")
    return {
        "finding": asdict(finding),
        "reliability": {name: getattr(diagram, name).tolist() for name in curve},
        "score_split": {name: float(getattr(diagram, name)) for name in parts}
        | {"recalibration_gain": float(np.fmax(diagram.gain, 0.0))},
    }


def _incident(incident: Incident) -> Document:
    times = {name: getattr(incident, name) for name in ("onset", "raised", "ended")}
    return asdict(incident) | {k: None if t is None else time_text(t) for k, t in times.items()}


def _worst(key: StreamKey, pairs: Pairs) -> Places:
    """The pairs that add most to the score, worst first."""
    error = outcomes(pairs) - pairs.forecast
    if pairs.upper is not None:
        miss = np.maximum(-error, pairs.observed - pairs.upper)
    elif key.level is not None:
        miss = error * (key.level - (error < 0))
    else:
        miss = np.abs(error)
    if pairs.set_aside is not None:
        miss[pairs.set_aside] = 0
    few = np.argpartition(-miss, LISTED)[:LISTED] if len(miss) > LISTED else np.arange(len(miss))
    few = few[np.lexsort((-few, -miss[few]))]
    return few[miss[few] > 0]


def _listed(pairs: Pairs, places: Places) -> list[Document]:
    columns: dict[str, list[object]] = {
        "valid_time": list(times_text(pairs.time[places])),
        "id": [pairs.ids[at] or None if pairs.ids else None for at in places.tolist()],
    }
    if pairs.upper is None:
        columns["forecast"] = pairs.forecast[places].tolist()
    else:
        columns |= {"lower": pairs.forecast[places].tolist(), "upper": pairs.upper[places].tolist()}
    columns["observed"] = pairs.observed[places].tolist()
    if pairs.outcome is not None:
        columns["happened"] = pairs.outcome[places].astype(bool).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _waiting(record: Waiting) -> Document:
    name = {"valid_time": time_text(record.time), "id": record.id or None}
    if record.upper is None:
        return {**name, "value": record.word or record.value}
    return {**name, "lower": record.value, "upper": record.upper}
