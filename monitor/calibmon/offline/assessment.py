"""Tests each sample, and keeps what the table, the JSON and the plot need."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from calibmon.display.formats import p_text, tau_text
from calibmon.model.records import Floats
from calibmon.offline.comparing import Contest
from calibmon.offline.replay import History, replay
from calibmon.offline.sample import Sample
from calibmon.offline.sampling import Samples
from calibmon.stats.clusters import shared_shock
from calibmon.stats.rank_histogram import rank_histogram
from calibmon.stats.residuals import nearest_zero, residuals
from calibmon.stats.single import Result
from calibmon.tables.options import Progress
from calibmon.verifying.doubts import Doubt

if TYPE_CHECKING:
    from calibmon.config.monitors import MonitorSettings

SURROGATES = 5


@dataclass(frozen=True)
class Method:
    significance: float
    first: int | None = None  # only the oldest pairs
    window: int | None = None  # of those, only the newest
    surrogates: bool = False
    monitor: "MonitorSettings | None" = None  # to replay under


@dataclass(frozen=True)
class WildPair:
    """A pair whose error is so large that it hides whatever is wrong with the others."""

    place: str  # in the file
    forecast: float
    observed: float


@dataclass(frozen=True)
class Assessment:
    sample: Sample  # its first and last pair only, since many samples may be kept
    result: Result
    verdict: str  # "rejected", "not rejected" or "not testable"
    wild: list[WildPair] = field(default_factory=list)  # the wildest first
    without_wild: Result | None = None
    ranks: Floats | None = None  # the histogram, beside an ensemble's interval
    surrogates: list[Result] = field(default_factory=list)
    replay: History | None = None

    def labels(self) -> dict[str, str]:
        """Whatever may tell one assessment from another, besides its group."""
        stream = self.sample.key.labels()
        if self.sample.category:
            stream["threshold"] = f"=={self.sample.category}"
        return {"forecast": self.sample.name} | {
            k: stream[k] for k in ("kind", "level", "threshold")
        }

    @property
    def sentence(self) -> str:
        """The finding, or why there is none to trust."""
        if self.wild and self.without_wild:
            first, rest = self.wild[0], self.without_wild
            pair = f"{first.place} (forecast {first.forecast:.6g}, observed {first.observed:.6g})"
            figures = f"τ = {tau_text(rest.statistic)} and p = {p_text(rest.p_value)}"
            if more := len(self.wild) - 1:
                return f"{pair} and {more:,} more dominate the test; the others give {figures}"
            return f"{pair} dominates the test; the other pairs give {figures}"
        if self.verdict == "not testable" or not self.result.finding:
            return self.result.diagnosis
        chance = "within chance: " if self.verdict == "not rejected" else ""
        return chance + self.result.finding.sentence

    def fails(self, significance: float) -> bool:
        """Whether it is rejected, or would be but for its wild pairs."""
        rest = self.without_wild
        return self.verdict == "rejected" or bool(
            rest and rest.testable and rest.p_value < significance
        )


def assess(
    samples: Samples, method: Method, progress: Progress, contest: Contest | None = None
) -> Iterator[Assessment]:
    random = np.random.default_rng(0)  # so that a plot can be made again
    progress("Testing", 0, len(samples))
    for done, whole in enumerate(samples, 1):
        history = whole.take(slice(method.first))
        sample = history.take(slice(-method.window, None)) if method.window else history
        found = _test(sample, samples, method.significance)
        if doubt := _shared_shock(sample):
            found = replace(found, sample=replace(found.sample, doubts=(*sample.doubts, doubt)))
        if contest:
            contest.add(sample)
        if len(sample) and sample.members is not None:
            if sample.kind == "interval":
                found = replace(found, ranks=rank_histogram(sample.members, sample.observed))
            if method.surrogates:
                drawn = [whole.surrogate(len(sample), random) for _ in range(SURROGATES)]
                found = replace(found, surrogates=drawn)
        if len(sample) and method.monitor:
            found = replace(found, replay=replay(history, method.monitor, progress))
        yield found
        progress("Testing", done, len(samples))
    progress("Testing", 1, 1)


def _shared_shock(sample: Sample) -> Doubt | None:
    if sample.clustered or sample.order is None or np.diff(sample.order).all():
        return None
    residual = nearest_zero(*residuals(sample.tested_pairs())[:2])
    if not (factor := shared_shock(residual, np.unique(sample.order, return_inverse=True)[1])):
        return None
    return Doubt(
        "shared_shock",
        f"the cases of one time move together, which makes τ about {factor**0.5:.2g} times too "
        "large; allow for that with --cluster, or test them apart with --by",
    )


def _test(sample: Sample, samples: Samples, significance: float) -> Assessment:
    result = sample.test()
    ends = sample.take(np.array([0, -1] if result.n else [], np.intp))
    verdict = "rejected" if result.p_value < significance else "not rejected"
    if not result.testable:
        verdict = "not testable"
    if not len(places := list(result.dominating)):
        return Assessment(ends, result, verdict)
    assert sample.rows is not None
    wild = [
        WildPair(
            samples.place(sample.rows[at]), float(sample.forecast[at]), float(sample.observed[at])
        )
        for at in places
    ]
    rest = sample.take(np.delete(np.arange(len(sample)), places)).test()
    return Assessment(ends, result, verdict, wild, rest)


def names(assessments: list[Assessment]) -> list[list[tuple[str, str]]]:
    """For each assessment its group, and those of its labels that differ within a group."""
    labels = [assessment.labels() for assessment in assessments]
    # A level or threshold that was read from a column is in the group already.
    firsts = [
        each
        for f, each in zip(assessments, labels, strict=True)
        if f.sample.group == assessments[0].sample.group
    ]
    varying = [key for key in labels[0] if len({each[key] for each in firsts}) > 1]
    return [
        [*assessment.sample.group.items(), *((key, each[key]) for key in varying)]
        for assessment, each in zip(assessments, labels, strict=True)
    ]
