"""The problems that the service would have reported for a fleet, on a simulated clock."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibmon.config.settings import Settings
from calibmon.engine import Engine
from calibmon.model.records import SECOND, Side
from calibmon.problems import Judge
from calibmon.problems.broken import Hearing
from calibmon.replaying.table import Arrivals, read_table
from calibmon.results.problems import Problem, Urgency
from calibmon.tags import Tags, load_tags

# Arrivals are taken together by the first of these that leaves no more than so many rounds.
_TICKS = [SECOND * seconds for seconds in (10, 60, 600, 3600, 86_400)]
_MOST_ROUNDS = 100_000


@dataclass(frozen=True)
class ReplayedProblem:
    """Times are in UTC. `onset` is a valid time; the other two are by the simulated clock."""

    id: str
    scope: Mapping[str, str]  # the fewest labels and tags that name its streams
    cause: str
    side: Side | None
    urgency: Urgency
    onset: np.datetime64
    raised: np.datetime64
    ended: np.datetime64 | None
    streams: int
    size: float | None  # the figures that the sentence gives, for now and for before
    usual: float | None
    sentence: str

    @staticmethod
    def of(problem: Problem) -> "ReplayedProblem":
        fields = {name: getattr(problem, name) for name in ReplayedProblem.__dataclass_fields__}
        for name in ("onset", "raised", "ended"):
            if fields[name] is not None:
                fields[name] = np.datetime64(round(fields[name]), "us")
        return ReplayedProblem(**fields)


@dataclass(frozen=True)
class FleetReplay:
    problems: list[ReplayedProblem]  # oldest first


def replay_table(
    table: Any, tags: Sequence[str] = (), config: Mapping[str, Any] | None = None
) -> FleetReplay:
    """The problems that the service would have reported for a fleet's forecasts.

    A forecast arrives one lead before its valid time, and a verification at it.

    Args:
        table: A pandas or Arrow table with the columns series, model, kind, lead (a timedelta),
            valid_time, forecast and observed; and level, threshold or id where they apply. An
            interval has `upper` too. NaN is a record that never came.
        tags: The names of further columns that tag the series, such as "station".
        config: As in the configuration file, such as {"problems": {"false_pages_per_year": 1}}.

    Raises:
        ValueError: A column or a setting is invalid; the message names it.
    """
    settings = Settings.model_validate(config or {})
    arrivals, listed = read_table(table, [tags] if isinstance(tags, str) else tags, settings)
    configured = load_tags(settings)
    all_tags = Tags(configured.patterns, listed.table) if listed.names else configured
    return FleetReplay(list(map(ReplayedProblem.of, run_fleet(arrivals, settings, all_tags))))


def run_fleet(
    arrivals: Arrivals,
    settings: Settings,
    tags: Tags,
    progress: Callable[[int], object] = lambda done: None,
) -> list[Problem]:
    """Oldest first. `progress` is told how many records are done."""
    records = arrivals.records
    if not (settings.problems and len(records)):
        return []
    engine = Engine(_without_tests(settings))
    judge = Judge(engine, settings.problems.false_pages_per_year, tags)
    hearing = Hearing(last_valid=records.time.max())
    for tick in _TICKS:
        clock = np.ceil(arrivals.times / tick) * (tick / SECOND)
        ends = np.flatnonzero(np.diff(clock, append=math.inf)) + 1
        if len(ends) <= _MOST_ROUNDS:
            break
    start, now = 0, -math.inf
    for end in ends.tolist():
        # The service looks now and then, also while nothing comes.
        while (now := max(judge.next_look, now) + _TICKS[0] / SECOND) < clock[start]:
            judge.look(now, hearing)
        now = float(clock[start])
        engine.apply(records.take(np.arange(start, end)), now)
        engine.mature(now)
        judge.look(now, hearing)
        progress(start := end)
    return list(judge.problems().found)[::-1]


def _without_tests(settings: Settings) -> Settings:
    """The windows take half of the engine's time, and have no part in any problem."""
    least = {"windows": (2,), "alerts": None, "outliers": "keep"}
    monitors = []
    for monitor in settings.monitors:
        overrides = tuple(each.model_copy(update={"windows": (2,)}) for each in monitor.overrides)
        monitors.append(monitor.model_copy(update=least | {"overrides": overrides}))
    return settings.model_copy(update={"monitors": tuple(monitors)})
