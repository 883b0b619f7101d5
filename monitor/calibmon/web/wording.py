"""Figures as sentences, for a reader who does not know the method."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from calibmon.display.formats import UNDEFINED
from calibmon.model.records import duration_label
from calibmon.model.times import DAY, parse_duration
from calibmon.results.figures import UNJUDGED
from calibmon.stats.isotonic import WORTHWHILE
from calibmon.web.states import STALE_INTERVALS, STALE_SECONDS

# The causes of incidents and problems.
CAUSE_WORDS = {
    "gross_error": "gross errors",
    "frozen": "frozen values",
    "repeated": "repeated values",
    "shifted": "shifted times",
    "missing": "missing records",
    "skill": "lost skill",
    "bias": "a new bias",
    "slope": "a wrong slope",
    "spread": "larger errors",
}
THROUGHOUT = 0.75  # of the peak deviation: such a bias is not confined to some forecasts
NO_SKILL = 0.02  # less than this is lost in the noise of most windows


def percent(share: float | None) -> str:
    """Whole per cent, but never rounded to all or nothing."""
    if share is None or not math.isfinite(share):
        return UNDEFINED
    edge = min(abs(share), abs(1 - share))
    decimals = 0 if edge >= 0.05 or edge < 5e-5 else 1 if edge >= 0.005 else 2
    text = f"{round(100 * share, decimals) + 0.0:,.10g}"
    return f"{text}%".replace("-", "−")


def number(value: float | None, digits: int = 3) -> str:
    """To so many digits, but a whole number in full. Only the very large or small has a power."""
    if value is None or math.isnan(value):
        return UNDEFINED
    size = abs(value)
    if not 1e-6 <= size < 1e15:
        text = f"{value + 0.0:.{digits}g}"
    else:
        decimals = max(0, digits - 1 - math.floor(math.log10(size)))
        text = f"{value:,.{decimals}f}"
        text = text.rstrip("0").removesuffix(".") if decimals else text
    return text.replace("inf", "∞").replace("-", "−")


def _rounded(value: float, digits: int) -> str:
    return number(float(f"{value:.{digits}g}"), digits)


def counted(count: int, thing: str) -> str:
    """As in "1 pair", "2,000 pairs" and "3 classes"."""
    return f"{count:,} {thing}" + ("es" if thing.endswith("s") else "s") * (count != 1)


def lead_text(lead: int | None) -> str:
    """Days and weeks from two days on, where the metric's label has hours."""
    if lead is None or lead % DAY or abs(lead) < 2 * DAY:
        return duration_label(lead)
    days = abs(lead) // DAY
    return "−" * (lead < 0) + (counted(days, "day") if days % 7 else counted(days // 7, "week"))


def label_text(name: str, value: str) -> str:
    """The value of a label or a tag, as people write it."""
    if not value:
        return "none"
    return lead_text(parse_duration(value, signed=True)) if name == "lead" else value


def state_count(state: str, count: int) -> str:
    if state in ("incident", "warning"):
        return counted(count, state)
    return f"{count:,} " + {"doubtful": "to check", "muted": "with alerts off"}.get(state, state)


def bias_figure(stream: Mapping[str, Any], window: Mapping[str, Any]) -> tuple[str, str]:
    """A title and a figure. The sign of the bias means another thing for each kind."""
    bias, kind = window["bias"], stream["kind"]
    if kind == "interval":
        return "Coverage", percent(window["coverage"])
    if bias is None:
        return "Bias", UNDEFINED
    if kind == "quantile":
        return "Verifications below", percent(min(max(stream["level"] + bias, 0), 1))
    size = _rounded(abs(bias), 3) if kind == "mean" else f"{_rounded(100 * abs(bias), 2)} points"
    return "Bias", f"{size} too {'low' if bias > 0 else 'high'}" if bias else "0"


def _duration(seconds: float) -> str:
    units = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
    name, unit = next((u for u in units if seconds >= 2 * u[1]), units[-1])
    return f"{seconds / unit:,.0f} {name}s" if seconds >= 2 else f"{seconds:.2g} s"


def doubt_sentence(doubt: str, stream: Mapping[str, Any]) -> str:
    """What keeps a stream from being judged truly, and the mend."""
    if doubt == "unjudged":
        overdue = stream["overdue_forecasts"]
        return UNJUDGED[stream["unjudged"]] + (f" ({overdue:,} overdue)" if overdue else "")
    if doubt == "mistimed":
        off = stream["mistimed_by_seconds"] or 0
        return (
            f"in {percent(stream['mistimed_share'])} of recent pairs the two records share an id "
            f"but not a valid time (the last verification was {_duration(abs(off))} "
            f"{'later' if off > 0 else 'earlier'}); an id must name one case on both sides, "
            "so do not send a row number as the id"
        )
    if doubt == "wild":
        return (
            f"the verification of {stream['wild_verification_time'][:10]} is "
            f"{number(stream['wild_verification'], 6)}, far beyond any before; send the right "
            "value or null, and set missing_values or valid_range in the monitor"
        )
    if doubt == "missing":
        return "records that are due have not come; see its problem"
    if doubt == "unverified":
        return (
            f"verifications have stopped: {counted(stream['unverified_forecasts'], 'forecast')} "
            "wait, and even the last of them is over a day old; check the feed of verifications"
        )
    if doubt == "stale":
        return (
            f"no pair has been made for over {STALE_SECONDS // 3600} hours and {STALE_INTERVALS} "
            "of the usual intervals, so the verdict is out of date; check both feeds"
        )
    side = doubt.removeprefix("overwriting_").removesuffix("s")
    return (
        f"{percent(stream['overwriting_share'][side])} of recent {side}s replaced a different "
        "value for the same time; if they are different stations, variables or members, "
        "give each its own series, or send the members in one message"
    )


def incident_size(stream: Mapping[str, Any]) -> str:
    """For the list: how bad the incident is, in a few words. Its page has the whole sentence."""
    cause, size, usual = (stream[f"incident_{name}"] for name in ("cause", "size", "usual"))
    side, kind = stream["incident_side"] or "forecast", stream["kind"]
    if size is None:
        return ""
    if cause == "frozen":
        return f"the {side} stands at {number(size, 6)}"
    if cause == "repeated":
        return f"the {side}s have repeated {counted(round(size), 'time')}"
    if cause == "shifted":
        return f"a neighbouring time leaves {percent(size)} of the error"
    if cause in ("bias", "gross_error"):
        in_points = kind == "probability" and cause == "bias"
        amount = f"{_rounded(100 * abs(size), 2)} points" if in_points else _rounded(abs(size), 3)
        if side == "verification":
            return f"verifications run {amount} too {'low' if size > 0 else 'high'}"
        if kind == "quantile":
            return f"forecasts run {amount} {'above' if size > 0 else 'below'} the verifications"
        return f"forecasts run {amount} too {'high' if size > 0 else 'low'}"
    if kind == "probability":
        return f"forecasts are off by {_rounded(100 * abs(size), 2)} points"
    if cause == "spread" and kind == "interval":
        return f"intervals hold {percent(size)}, and usually {percent(usual)}"
    subject = "errors scatter by" if cause == "spread" else "the slope is"
    return f"{subject} {number(size, 2)}, and usually {number(usual, 2)}"


def skill_sentence(skill: float, score_name: str) -> str:
    rival = "always giving the best constant forecast"
    if skill >= NO_SKILL:
        return f"its {score_name} is {percent(skill)} lower than that of {rival}"
    return f"it has no skill: it does {'no better' if skill > -NO_SKILL else 'worse'} than {rival}"


def gain_sentence(window: Mapping[str, Any], score_name: str) -> str:
    gain = window["score_split"]["recalibration_gain"]
    if gain < WORTHWHILE:
        return (
            "recalibrating is not advised: a curve fitted to earlier pairs did not steadily "
            f"lower the {score_name} of later ones"
        )
    if not window["alert_state"]:
        return f"recalibrating might lower the {score_name} by {gain:.0%}, or that may be chance"
    return f"recalibrating would lower the {score_name} by about {gain:.0%}"


def fault_sentence(stream: Mapping[str, Any], window: Mapping[str, Any]) -> str:
    """For the list, which has no finding: the bias if that is most of the fault."""
    bias, kind = window["bias"], stream["kind"]
    if window["wild_pairs"] or not bias or bias / window["peak_deviation"] < THROUGHOUT:
        return str(window["diagnosis"])
    if kind == "mean":
        return (
            f"forecasts are {_rounded(abs(bias), 3)} too {'low' if bias > 0 else 'high'} on average"
        )
    if kind == "probability":
        points = _rounded(100 * abs(bias), 2)
        return f"events happen {points} points {'more' if bias > 0 else 'less'} often than forecast"
    if kind == "quantile":
        level, share = stream["level"], min(max(stream["level"] + bias, 0), 1)
        return f"{percent(level)} quantiles lie above {percent(share)} of verifications"
    return str(window["diagnosis"])


def levels_sentence(
    kind: str, levels: Sequence[Mapping[str, Any]], coverages: Mapping[float, float] | None = None
) -> str:
    """A model's levels as one thing: are they too narrow or wide, or all too low or high?

    `coverages` has those of the model's central intervals, by level.
    """
    shares = {one["level"]: one["observed"] for one in levels if one["observed"] is not None}
    if not shares:
        return "no level can be tested yet"
    alerting = sum(one["state"] in ("warning", "critical") for one in levels)
    faults: dict[str, float] = {}  # how far off, by what it means

    def nearest(wanted: float) -> float:
        return float(min(shares, key=lambda level: abs(level - wanted)))

    def held(name: str, promised: float, share: float) -> str:
        faults["too narrow" if share < promised else "too wide"] = abs(share - promised)
        return f"{name} {percent(share)} of verifications"

    if kind == "interval":
        level = nearest(0.8)
        parts = [held(f"{percent(level)} intervals hold", level, shares[level])]
    else:
        low, middle, high = map(nearest, (0.1, 0.5, 0.9))
        shift = shares[middle] - middle
        faults["too high" if shift > 0 else "too low"] = abs(shift)
        parts = [f"the {percent(middle)} quantile lies above {percent(shares[middle])} of them"]
        if low < high:
            name = (
                f"the range from the {percent(low)} to the {percent(high)} quantile "
                f"should hold {percent(high - low)} and holds"
            )
            share = shares[high] - shares[low]
            if coverages and math.isclose(low + high, 1):
                share = coverages.get(round(high - low, 9), share)
            parts.insert(0, held(name, high - low, share))
        else:
            parts[0] = parts[0].replace("of them", "of verifications")
    verdict = (
        f"{alerting or 'none'} of {len(levels)} levels {'is' if alerting < 2 else 'are'} in alert"
    )
    if alerting and (clear := [fault for fault, gap in faults.items() if gap >= 0.05]):
        verdict = f"the forecasts are {' and '.join(clear)}, and {verdict}"
    return f"{verdict}: {'; '.join(parts)}"
