"""From the parts of a report to its figures, as plain values. One that is undefined is None."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any, TypeAlias

from calibmon.display.formats import time_text
from calibmon.model.kinds import KINDS
from calibmon.model.records import StreamKey
from calibmon.reporting.contests import Contest, pooled
from calibmon.reporting.part import GAPS, Part, StreamPart, Tally
from calibmon.results.periods import Period
from calibmon.stats.exceedances import judge_count

Figures: TypeAlias = dict[str, Any]

FEWEST_PAIRS = 10  # for a stream's skill, and in each period for its change
_WORST = 10
_WIDEST_TAIL = 0.05  # Basel's zones are for quantiles as far out as those of value at risk
_TRUSTED = 1e-10  # a scatter that is a smaller part than this of its squares is rounding


def figures(parts: Sequence[Part], periods: Sequence[Period]) -> Figures:
    """`periods` are those of `with_references`."""
    streams = sorted((s for part in parts for s in part.streams), key=lambda s: _order(s.key))
    rows = list(map(_stream, streams))
    groups = defaultdict(list)
    for stream, row in zip(streams, rows, strict=True):
        groups[_order(stream.key)[1:]].append((stream, row))
    found = pooled(contest for part in parts for contest in part.contests)
    found.sort(key=lambda contest: (_order(contest.key)[2:], contest.key.model, contest.second))
    worse = sorted((row for row in rows if (row["change"] or 0) > 0), key=lambda r: -r["change"])
    skilled = sorted((row for row in rows if row["skill"] is not None), key=lambda r: r["skill"])
    return {
        "period": _coverage(periods[0], [stream.now for stream in streams]),
        "before": _coverage(periods[1], [stream.before for stream in streams]),
        "change": _median(rows, "change"),
        "fallen_silent": sum(
            s.before.pairs > 0 and not (s.now.pairs or s.now.gaps) for s in streams
        ),
        "scores": [_group(*zip(*groups[name], strict=True)) for name in sorted(groups)],
        "comparisons": list(map(_comparison, found)),
        "worsened": _worst(worse),
        "least_skill": _worst(skilled),
        "zones": _zones(streams),
        "streams": rows,
    }


def _order(key: StreamKey) -> tuple[Any, ...]:
    numbers = (-math.inf if x is None else x for x in (key.level, key.threshold, key.lead))
    return key.series, key.model, key.kind, key.event, key.category or "", *numbers


def _coverage(period: Period, tallies: Sequence[Tally]) -> Figures:
    found = [tally for tally in tallies if tally.pairs]
    gaps = Counter(gap for tally in tallies for gap in tally.gaps)
    return {
        "since": time_text(period.since),
        "until": time_text(period.until),
        "streams": len(found),
        "pairs": int(sum(tally.pairs for tally in found)),
        "first_pair": time_text(min((tally.first for tally in found), default=math.nan)),
        "last_pair": time_text(max((tally.last for tally in found), default=math.nan)),
        "gaps": {gap: gaps[gap] for gap in GAPS if gaps[gap]},
    }


def _scores(key: StreamKey, now: Sequence[Tally], before: Sequence[Tally]) -> Figures:
    """Over all pairs of these streams, of which `key` is one."""

    def mean(tallies: Sequence[Tally], name: str) -> float | None:
        pairs = sum(tally.pairs for tally in tallies)
        return sum(getattr(tally, name) for tally in tallies) / pairs if pairs else None

    seen, expected, has_level = mean(now, "seen"), mean(now, "expected"), KINDS[key.kind].has_level
    return key.labels() | {
        "pairs": int(sum(tally.pairs for tally in now)),
        "score": mean(now, "score"),
        "pairs_before": int(sum(tally.pairs for tally in before)),
        "score_before": mean(before, "score"),
        "bias": None if has_level or seen is None or expected is None else expected - seen,
        "exception_share": seen if has_level else None,
        "expected_share": expected if has_level else None,
        "complete": all(map(_is_complete, (*now, *before))),
    }


def _is_complete(tally: Tally) -> bool:
    return tally.gaps in ((), ("gone",))


def _stream(stream: StreamPart) -> Figures:
    now, before, change, skill = stream.now, stream.before, None, None
    if min(now.pairs, before.pairs) >= FEWEST_PAIRS and 0 < before.score < math.inf:
        change = now.score / before.score * before.pairs / now.pairs - 1
    if now.pairs >= FEWEST_PAIRS and not KINDS[stream.key.kind].has_level:
        scatter = now.squares - now.seen * now.seen / now.pairs
        skill = 1 - now.score / scatter if scatter > _TRUSTED * now.squares else None
    return _scores(stream.key, [now], [before]) | {"change": change, "skill": skill}


def _group(streams: Sequence[StreamPart], rows: Sequence[Figures]) -> Figures:
    """The medians are free of units, and of what one wild stream does to the mean score."""
    group = _scores(streams[0].key, [s.now for s in streams], [s.before for s in streams])
    del group["series"]
    medians = {name: _median(rows, name) for name in ("change", "skill")}
    return group | medians | {"streams": sum(stream.now.pairs > 0 for stream in streams)}


def _worst(ranked: Iterable[Figures]) -> list[Figures]:
    """One of each series and model, whose leads and levels would else fill the list."""
    firsts: dict[tuple[str, str], Figures] = {}
    for row in ranked:
        firsts.setdefault((row["series"], row["model"]), row)
    return list(firsts.values())[:_WORST]


def _median(rows: Iterable[Figures], name: str) -> float | None:
    known = [row[name] for row in rows if row[name] is not None]
    return median(known) if known else None


def _comparison(contest: Contest) -> Figures:
    found, (time, cases, *_), labels = contest.comparison(), contest.rows().T, contest.key.labels()
    first, second = labels.pop("model"), contest.second
    return labels | {
        "first": first,
        "second": second,
        "series": contest.series,
        "n": int(cases.sum()),
        "first_pair": time_text(time[0]),
        "scores": [float(scores.mean()) for scores in contest.scores()],
        **{name: getattr(found, name) for name in ("difference", "low", "high", "p_value")},
        "better": first if found.high < 0 else second if found.low > 0 else None,
        "series_won": contest.won,
    }


def _zones(streams: Iterable[StreamPart]) -> list[Figures]:
    """The least likely year comes first."""
    zones: list[Figures] = [
        key.labels() | {"period": _zone(stream.now), "year": _zone(stream.year)}
        for stream in streams
        if (key := stream.key).kind == "quantile" and key.level and stream.now.pairs
        if round(min(key.level, 1 - key.level), 12) <= _WIDEST_TAIL
    ]
    return sorted(zones, key=lambda row: (row["year"] or row["period"])["p_value"])


def _zone(tally: Tally) -> Figures | None:
    if not (pairs := int(tally.pairs)):
        return None
    found = judge_count(int(tally.seen), pairs, tally.expected / pairs)
    return {
        "pairs": pairs,
        "exceptions": found.seen,
        "expected_exceptions": found.expected,
        "p_value": found.p_value,
        "zone": found.zone,
        "complete": _is_complete(tally),
    }
