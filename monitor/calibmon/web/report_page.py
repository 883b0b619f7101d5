"""A period's report in words, and as a page that stands alone."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from calibmon.model.kinds import KINDS
from calibmon.model.times import parse_time
from calibmon.reporting.figures import FEWEST_PAIRS, Figures, figures
from calibmon.reporting.part import Part
from calibmon.reporting.periods import whole_months, with_references
from calibmon.results.periods import Period
from calibmon.web.html import page
from calibmon.web.wording import CAUSE_WORDS, counted, label_text, percent

_NAMED = 3  # problems or verdicts in the summary
_SAME = 0.02  # a smaller change in the scores is not worth a direction
_EMPTY_END = 0.1  # a share of the period without any pair that is worth a note
_GAPS = {
    "cut": "{period} cuts through a month of which only sums remain, so that month's older pairs "
    "are left out. Whole months in UTC avoid this.",
    "lost": "pairs of {period} may be missing: they are over two years old, or left before sums "
    "were kept.",
    "reset": "a reset has dropped any pairs of {period} that were valid before it.",
    "late": "pairs of {period} came after their time had been summed. They were taken for "
    "repeats, so revisions among them do not count.",
    "gone": "some or all pairs of {period} remain only as sums. They count in the scores, but not "
    "in the comparison of models.",
}


def report(
    parts: Sequence[Part], problems: Sequence[Figures], period: Period, tags: Sequence[str]
) -> Figures:
    """`problems` are as the route gives them. Those that page come first, and then the widest."""
    periods = with_references(period)
    found = figures(parts, periods)
    for name, span in zip(("period", "before"), periods, strict=False):
        found[name]["name"] = _name(span, found[name])
    ranked = sorted(
        problems, key=lambda one: (one["urgency"] != "page", -one["streams"], one["id"])
    )
    found["problems"] = ranked if ranked or any(part.judges for part in parts) else None
    notes = [*_unreached(parts), *_notes(found, period)]
    return {"tags": list(tags), "summary": list(_summary(found, notes)), "notes": notes} | found


def report_html(found: Figures) -> bytes:
    body = page("report.html", report=found, kinds=KINDS, what=_what, fewest=FEWEST_PAIRS).body
    return bytes(body)


def _name(period: Period, ends: Mapping[str, str]) -> str:
    if whole_months(period) == 1:
        return f"{datetime.fromisoformat(ends['since']):%B %Y}"
    return f"{_moment(ends['since'])} up to {_moment(ends['until'])}"


def _moment(time: str) -> str:
    return time[:16].replace("T", " ").removesuffix(" 00:00")


def _what(labels: Mapping[str, str]) -> str:
    """As in "quantile 0.9, lead 2 days"."""
    kind = " ".join(filter(None, map(labels.get, ("kind", "level", "threshold"))))
    return kind + (f", lead {label_text('lead', labels['lead'])}" if labels["lead"] else "")


def _summary(found: Figures, notes: Sequence[str]) -> Iterator[str]:
    period, before, change = found["period"], found["before"]["name"], found["change"]
    if period["pairs"]:
        yield (
            f"The report covers {counted(period['pairs'], 'verified forecast')} "
            f"in {counted(period['streams'], 'stream')}."
        )
    else:
        yield "No pair of this period is stored."
    yield from _of_problems(found["problems"])
    if change is not None:
        size = f"{percent(abs(change))} {'worse' if change > 0 else 'better'} than"
        changes = [row["change"] for row in found["streams"] if row["change"] is not None]
        yield (
            f"The typical stream scored {size if abs(change) >= _SAME else 'about the same as'} "
            f"in {before}. Of {counted(len(changes), 'stream')}, {sum(c < 0 for c in changes):,} "
            f"did better and {sum(c > 0 for c in changes):,} worse."
        )
    yield from _of_models(found["comparisons"], "gone" in period["gaps"])
    if zones := Counter((row["year"] or row["period"])["zone"] for row in found["zones"]):
        yield (
            "By Basel's test of the twelve months up to the period's end, the zone is "
            + ", ".join(f"{zone} for {counted(count, 'stream')}" for zone, count in zones.items())
            + "."
        )
    if notes:
        yield "What is stored does not cover everything; see the notes."


def _of_problems(problems: Sequence[Figures] | None) -> Iterator[str]:
    if not problems:
        yield "Problems are switched off." if problems is None else "No problem is on record."
        return
    pages = sum(problem["urgency"] == "page" for problem in problems)
    yield (
        f"There {'was' if len(problems) == 1 else 'were'} {counted(len(problems), 'problem')}"
        + (
            f", and {'it' if len(problems) == 1 else f'{pages:,}'} called for a page."
            if pages
            else "."
        )
    )
    for problem in problems[:_NAMED]:
        cause, text = CAUSE_WORDS[problem["cause"]], problem["sentence"]
        yield f"{cause.capitalize()}: {text[:1].lower()}{text[1:].removesuffix('.')}."


def _of_models(comparisons: Sequence[Figures], partly: bool) -> Iterator[str]:
    held = Counter((row["first"], row["second"]) for row in comparisons)
    won = Counter(((row["first"], row["second"]), row["better"]) for row in comparisons)
    cases = "common cases that are still held" if partly else "cases that both have"
    decided = sorted(held, key=lambda pair: won[pair, None] - held[pair])
    for pair in decided[:_NAMED]:
        ahead, behind = sorted(pair, key=lambda model: -won[pair, model])
        wins, losses = won[pair, ahead], won[pair, behind]
        verdict = f"neither {ahead} nor {behind} was clearly better"
        if wins:
            verdict = f"{ahead} was clearly better than {behind}"
            verdict += f" in {wins:,} of {held[pair]:,} comparisons" * (held[pair] > 1)
            verdict += f", and clearly worse in {losses:,}" * (losses > 0)
        yield f"On the {cases}, {verdict}."


def _unreached(parts: Sequence[Part]) -> Iterator[str]:
    shares = [part.partitions for part in parts if part.partitions]
    reached = len({number for own, _ in shares for number in own})
    if shares and reached < shares[0][1]:
        yield (
            f"Only {reached} of the group's {shares[0][1]} partitions were reached, so streams "
            "and problems may be missing. Give --url once for each replica."
        )
    if any(part.racing for part in parts):
        yield "History was being loaded just now, so more pairs and problems may follow."


def _notes(found: Figures, period: Period) -> Iterator[str]:
    now, before = found["period"], found["before"]
    if now["pairs"]:
        first, last = now["first_pair"], now["last_pair"]
        empty = max(parse_time(first) - period.since, period.until - parse_time(last))
        if empty > _EMPTY_END * (period.until - period.since):
            yield f"The period's pairs run only from {_moment(first)} to {_moment(last)}."
        if not before["pairs"]:
            yield f"No pair of {before['name']} is stored, so the scores stand alone."
    if silent := found["fallen_silent"]:
        yield f"{counted(silent, 'stream')} had pairs in {before['name']}, but none in this period."
    for span, name in (now, "the period"), (before, "the period before"):
        for gap, count in span["gaps"].items():
            if span is now or gap != "gone":
                yield f"For {counted(count, 'stream')}, {_GAPS[gap].format(period=name)}"
