"""The metrics of the problems."""

import time
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from calibmon.model.records import SECOND
from calibmon.results.problems import PROBLEM_LABELS, URGENCIES, Problem
from calibmon.results.snapshot import Snapshot

# In seconds: how long an ended problem is exported as 0. The rules hold the last sample over failed
# scrapes for a shorter time, so they never bring an ended problem back.
ZERO_FOR = 1800.0
# Ended problems that are exported. There may be many while history is loaded.
MOST_ENDED = 1000


class ProblemMetrics(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._problems, self._tags = snapshot.problems, snapshot.tags

    def collect(self) -> Iterator[Metric]:
        problems = self._problems
        yield GaugeMetricFamily(
            "calibmon_problems_enabled",
            "1 if problems are judged here; with 0, incidents page instead.",
            problems.totals is not None,
        )
        if problems.totals is None:
            return
        yield GaugeMetricFamily(
            "calibmon_problem_history",
            "1 while the open problems lie in history that is still being loaded.",
            problems.racing,
        )
        total = CounterMetricFamily("calibmon_problems", "Problems raised.", labels=["urgency"])
        for urgency in URGENCIES:
            total.add_metric([urgency], problems.totals.get(urgency, 0))
        yield total

        streams = GaugeMetricFamily(
            "calibmon_problem", "A problem's streams while it lasts, and then 0 for a while."
        )
        onset = GaugeMetricFamily(
            "calibmon_problem_onset_timestamp_seconds", "The valid time at which it began."
        )
        since = time.time() - ZERO_FOR
        ended = [one for one in problems.found if (one.closed_at or 0) > since]
        ended.sort(key=lambda one: -(one.closed_at or 0))
        for one in (*(one for one in problems.found if one.ended is None), *ended[:MOST_ENDED]):
            counts = {one.urgency: one.streams if one.ended is None else 0}
            if (one.escalated_at or 0) > since:
                counts["ticket"] = 0
            for urgency, count in counts.items():
                labels = self._labels(one) | {"urgency": urgency}
                streams.add_sample(streams.name, labels, count)
                onset.add_sample(onset.name, labels, one.onset / SECOND)
        yield from (family for family in (streams, onset) if family.samples)

    def _labels(self, one: Problem) -> dict[str, str]:
        fixed = {"problem": one.id, "cause": one.cause, "side": one.side or ""}
        return dict.fromkeys((*PROBLEM_LABELS, *self._tags.names), "") | dict(one.labels) | fixed
