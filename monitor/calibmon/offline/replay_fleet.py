"""The problems that the service would have reported for all of a file's streams together."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from calibmon.config.monitors import MonitorSettings
from calibmon.config.settings import Settings
from calibmon.model.records import Batch, Floats, StreamKey, Target
from calibmon.offline.assessment import Assessment
from calibmon.offline.choice import ColumnChoice
from calibmon.offline.replay import pairs_of
from calibmon.offline.sample import Sample
from calibmon.replaying.table import Arrivals
from calibmon.results.problems import Problem
from calibmon.support.text import show
from calibmon.tables.names import fields, fold, split_template
from calibmon.tables.options import Progress
from calibmon.tags import Tags, check_name, load_tags
from calibmon.tags.pattern import compile_pattern


class Naming:
    """Names a sample's stream by its group, as if the file had been sent to the service."""

    def __init__(
        self, choice: ColumnChoice, model_column: str | None, series: str | None, file: str
    ) -> None:
        of_stream = [*fields(choice.lead or ""), *choice.stream_columns, model_column or ""]
        by = [name.lstrip("@") or name for name in choice.by]
        self._columns = [name for name in by if fold(name) not in map(fold, of_stream)]
        self._model, self._by_column = model_column, len(choice.forecast) > 1
        self._series = series or ("" if self._columns else file)
        self._template = split_template(series or "")
        for name in self._template[1::2]:
            if name not in by:
                raise ValueError(f"--series names the column {show(name)}, so give it to --by too")

    def key(self, sample: Sample) -> StreamKey:
        group = sample.group
        parts = [self._series] * bool(self._series) + [group[name] for name in self._columns]
        if len(self._template) > 1:
            parts = ["".join(group[t] if k % 2 else t for k, t in enumerate(self._template))]
        # Each class has verifications of its own here, of 0 and 1.
        series = "/".join(parts + ([sample.category] if sample.category else []))
        model = ([group[self._model]] if self._model else []) + [sample.name] * self._by_column
        return structs.replace(
            sample.key, series=series, model="/".join(model) or "default", lead=_lead(sample)
        )

    def tags(self, streams: dict[StreamKey, Sample]) -> Tags:
        """The columns that make up the series' names, as far as a tag may be called so."""
        names = {}
        for column in self._columns if len(self._columns) > 1 else ():
            with suppress(ValueError):
                names[check_name(column.lower())] = column
        values = {
            key.series: tuple(sample.group[column] for column in names.values())
            for key, sample in streams.items()
        }
        return Tags.listed(list(names), values)


@dataclass(frozen=True)
class FileProblems:
    found: list[Problem]  # oldest first
    assessments: list[Assessment]  # each with those that it is part of
    why_not: str = ""  # if none were looked for


def find_problems(
    assessments: list[Assessment],
    naming: Naming,
    settings: Settings,
    monitor: MonitorSettings,
    progress: Progress,
) -> FileProblems:
    """The assessments have been replayed, so the monitor has been applied to their pairs."""
    from calibmon.replaying.fleet import run_fleet

    samples = [each.replay.sample for each in assessments if each.replay]
    if not settings.problems:
        return FileProblems([], assessments, "they are turned off in the configuration")
    if any(sample.time is None for sample in samples):
        return FileProblems([], assessments, "that needs --time, with dates")
    keys = list(map(naming.key, samples))
    streams = dict(zip(keys, samples, strict=True))
    if len(streams) < len(keys):
        return FileProblems([], assessments, "several groups have one name under --series")
    patterns = (("*", compile_pattern(monitor.tags)),) if monitor.tags else ()
    tags = replace(load_tags(settings), patterns=patterns)
    tags = tags if tags.names else naming.tags(streams)
    arrivals = _arrivals(streams)
    total = len(arrivals.times)
    applied = {"series": "*", "climate": None, "join": None, "maturity": None, "max_pending": total}
    settings = settings.model_copy(update={"monitors": (monitor.model_copy(update=applied),)})
    found = run_fleet(arrivals, settings, tags, lambda done: progress("Pooling", done, total))
    own: dict[StreamKey, list[Problem]] = {key: [] for key in keys}
    for problem in found:
        for key in _members(problem, keys, tags):
            own[key].append(problem)
    lists = iter(own.values())
    return FileProblems(
        found,
        [
            replace(each, replay=replace(each.replay, problems=next(lists)))
            if each.replay
            else each
            for each in assessments
        ],
    )


def _members(problem: Problem, keys: list[StreamKey], tags: Tags) -> Sequence[StreamKey]:
    """A large problem that has ended recalls only some, so its scope stands for them."""
    if len(problem.members) >= problem.streams:
        return problem.members
    scope = problem.scope.items()
    return [key for key in keys if scope <= {**key.labels(), **tags.of(key.series)}.items()]


def _lead(sample: Sample) -> int | None:
    if sample.lead_steps > 1 and sample.time is not None and len(sample) > 1:
        return round(sample.lead_steps * np.median(np.diff(sample.time))) or None
    return round(sample.lead) if sample.lead else None


def _arrivals(streams: dict[StreamKey, Sample]) -> Arrivals:
    by_series: dict[str, list[StreamKey]] = {}
    for key in streams:
        by_series.setdefault(key.series, []).append(key)
    parts = [part for keys in by_series.values() for part in _records(keys, streams)]
    records = Batch.concatenate(parts)
    leads = [0 if isinstance(each, str) else max(each.lead or 0, 0) for each in records.targets]
    times = records.time - np.array(leads, float)[records.target]
    order = np.argsort(times, kind="stable")
    return Arrivals(records.take(order), times[order])


def _records(keys: list[StreamKey], streams: dict[StreamKey, Sample]) -> list[Batch]:
    """One series' forecasts, and then its verifications, each of which serves all of its streams.

    Cases that share a time are told apart by ids.
    """
    pairs = [pairs_of(streams[key], streams[key].time) for key in keys]
    named = np.concatenate([_cases(each.time, each.observed) for each in pairs])
    cases, numbers = np.unique(named, axis=0, return_inverse=True)
    has_ids = not np.diff(cases[:, 0]).all()

    def batch(target: Target, time: Floats, value: Floats, case: Sequence[int]) -> Batch:
        ids = [f"{number:012d}" for number in case] if has_ids else None
        return Batch([target], np.zeros(len(time), np.int32), time, value, ids=ids)

    own = np.split(numbers.ravel(), np.cumsum([len(each.time) for each in pairs])[:-1])
    forecasts = [
        replace(
            batch(key, each.time, each.forecast, case.tolist()),
            basis=each.basis,
            interval=each.interval,
        )
        for key, each, case in zip(keys, pairs, own, strict=True)
    ]
    return [*forecasts, batch(keys[0].series, cases[:, 0], cases[:, 1], range(len(cases)))]


def _cases(time: Floats, observed: Floats) -> Floats:
    """Rows of time, verification, and how many earlier pairs have both alike."""
    order, places = np.lexsort((observed, time)), np.arange(len(time))
    is_new = np.append(True, (np.diff(time[order]) != 0) | (np.diff(observed[order]) != 0))
    alike = np.empty(len(time))
    alike[order] = places - np.maximum.accumulate(places * is_new)
    return np.column_stack([time, observed, alike])
