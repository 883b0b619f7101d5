"""Problems as plain values, for the JSON route and the pages alike."""

import math
from collections.abc import Iterable

import numpy as np
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException

from calibmon.display.formats import time_text
from calibmon.results.problems import Problem
from calibmon.results.snapshot import Snapshot
from calibmon.web.documents import Document
from calibmon.web.listing import Search
from calibmon.web.plot import Axis, Box, Plot, dots, line, rule
from calibmon.web.query import instant


def chosen_problems(search: Search, query: QueryParams) -> list[Problem]:
    """Newest first, those that overlap `since` to `until` and touch the streams of the search."""
    since, until = instant(query, "since"), instant(query, "until")
    if since is not None and until is not None and since > until:
        raise HTTPException(400, "since is later than until")
    found = [
        problem
        for problem in search.standing.snapshot.problems.found
        if (since is None or problem.ended is None or problem.ended >= since)
        and (until is None or problem.onset <= until)
    ]
    choice = search.choice.but(state="")
    if not choice:
        return found
    keys = search.keys(key for problem in found for key in problem.members)
    # An old problem's streams may be gone or retagged, while its labels stay.
    asked = set() if choice.words else set(choice.conditions())
    return [
        problem
        for problem in found
        if (asked and asked <= set(problem.labels.items())) or not keys.isdisjoint(problem.members)
    ]


def under_way(problems: Iterable[Problem]) -> list[Problem]:
    """Those that page come first."""
    return sorted((p for p in problems if p.ended is None), key=lambda p: p.urgency != "page")


def find_problem(snapshot: Snapshot, query: QueryParams) -> Problem:
    for problem in snapshot.problems.found:
        if problem.id == query.get("id"):
            return problem
    raise HTTPException(404, "this service holds no problem with this id")


def problem_json(problem: Problem) -> Document:
    return {
        "id": problem.id,
        "scope": dict(problem.scope),
        "labels": dict(problem.labels),
        "cause": problem.cause,
        "side": problem.side,
        "urgency": problem.urgency,
        "onset": time_text(problem.onset),
        "raised": time_text(problem.raised),
        "ended": None if problem.ended is None else time_text(problem.ended),
        "accepted": problem.accepted,
        "streams": problem.streams,
        "size": problem.size,
        "usual": problem.usual,
        "sentence": problem.sentence,
    }


def evidence_chart(problem: Problem) -> Plot | None:
    points = [point for point in problem.evidence if not math.isnan(sum(point))]
    if not points:
        return None
    times, scores = np.array(points).T
    x = Axis.around(times, problem.onset, margin=0.03, least=1e6)
    y = Axis.around(scores, 0.0, 1.0, margin=0.08).upright()
    xs, ys = x.place(times), y.place(scores)
    spell = Box.between("spell critical", x, problem.onset, times[-1], "The problem")
    plot = Plot(x.time_ticks(), y.ticks(5), [spell])
    plot.lines = {"ideal": rule(y.place(1)), "statistic": line(xs, ys)}
    if len(xs) < 40:
        plot.lines["statistic dots large"] = dots(xs, ys)
    return plot
