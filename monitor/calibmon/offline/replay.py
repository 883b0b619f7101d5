"""What the service would have said of a sample, pair by pair."""

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from calibmon.display.formats import times_text
from calibmon.model.records import Floats
from calibmon.model.times import DAY
from calibmon.offline.sample import Sample
from calibmon.stats import ensemble
from calibmon.tables.options import Progress

if TYPE_CHECKING:
    from calibmon.config.monitors import MonitorSettings
    from calibmon.replaying.stream import Course, Replay
    from calibmon.results.problems import Problem
    from calibmon.results.snapshot import Pairs

_SINCE = re.compile(r"^[^,]*, ")


@dataclass(frozen=True)
class AlertSpell:
    """A spell in which a window was not fine. Its places count the sample's pairs from 0."""

    window: int
    raised: int
    critical: int | None
    resolved: int | None  # None if it lasts to the end
    peak_statistic: float

    @property
    def severity(self) -> str:
        return "warning" if self.critical is None else "critical"


@dataclass(frozen=True)
class History:
    sample: Sample
    run: "Replay"
    problems: "list[Problem] | None" = None  # that it is part of, if they were looked for

    def alerts(self) -> list[AlertSpell]:
        found = (alert for course in self.run.courses for alert in alerts_of(course))
        return sorted(found, key=lambda alert: alert.raised)


def alerts_of(course: "Course") -> Iterator[AlertSpell]:
    edges = np.flatnonzero(np.diff(course.alert_state > 0, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        critical = course.alert_state[start:end] == 2
        yield AlertSpell(
            course.window,
            start,
            start + int(critical.argmax()) if critical.any() else None,
            end if end < len(course.alert_state) else None,
            float(course.statistic[start:end].max()),
        )


def times_of(problem: "Problem") -> dict[str, str | None]:
    times = {name: getattr(problem, name) for name in ("onset", "raised", "ended")}
    return {
        name: None if time is None else times_text(np.array([time]), dates=True)[0]
        for name, time in times.items()
    }


def replay(sample: Sample, monitor: "MonitorSettings", progress: Progress) -> History:
    progress("Loading the engine", 0, 1)
    from calibmon.replaying.stream import replay_pairs

    time, lead = _clock(sample)
    key = replace(sample.key, series="replay", model="default", lead=lead)
    run = replay_pairs(
        key,
        monitor.model_copy(update={"climate": None}),  # the sample holds anomalies already
        pairs_of(sample, time),
        lambda done: progress("Replaying", done, len(sample)),
    )
    if time is not sample.time:  # the sentences' dates would be those of `_clock`
        undated = [
            dataclasses.replace(one, sentence=_SINCE.sub("", one.sentence)) for one in run.incidents
        ]
        run = dataclasses.replace(run, incidents=undated)
    return History(sample, run)


def pairs_of(sample: Sample, time: Floats | None) -> "Pairs":
    from calibmon.results.snapshot import Pairs

    assert time is not None
    forecast, *upper = np.ascontiguousarray(sample.forecast.reshape(len(sample), -1).T)
    interval = None
    if upper:
        members = np.empty((len(sample), 0)) if sample.members is None else sample.members
        size = np.where(members.size, ensemble.sizes(members), np.nan)
        interval = np.vstack([*upper, ensemble.mean(members), ensemble.variance(members), size])
    return Pairs(time, None, forecast, sample.observed, basis=sample.levels, interval=interval)


def _clock(sample: Sample) -> tuple[Floats, int | None]:
    """Times and a lead under which the engine finds the overlaps that the single test finds."""
    if sample.time is not None and sample.lead_steps == 1:
        return sample.time, round(sample.lead) if sample.lead else None
    return np.arange(len(sample), dtype=np.float64) * DAY, sample.lead_steps * DAY
