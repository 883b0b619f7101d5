"""Figures as sentences, for a reader who does not know the method."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from calibmon.display.formats import UNDEFINED
from calibmon.results.figures import UNJUDGED
from calibmon.web.states import STALE_INTERVALS, STALE_SECONDS

# By incidents.CAUSES.
CAUSE_WORDS = {
    "gross_error": "gross errors",
    "frozen": "frozen values",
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
    number = f"{round(100 * share, decimals) + 0.0:,.10g}"
    return f"{number}%".replace("-", "−")


def _rounded(number: float, digits: int) -> str:
    return f"{float(f'{number:.{digits}g}'):,.10g}"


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


def skill_sentence(skill: float, score_name: str) -> str:
    rival = "always giving the best constant forecast"
    if skill >= NO_SKILL:
        return f"its {score_name} is {percent(skill)} lower than that of {rival}"
    return f"it has no skill: it does {'no better' if skill > -NO_SKILL else 'worse'} than {rival}"


def gain_sentence(window: Mapping[str, Any], score_name: str) -> str:
    gain = window["score_split"]["recalibration_gain"]
    if gain < 0.01:
        return f"recalibrating would gain next to nothing: under 1% of the {score_name}"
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


def levels_sentence(kind: str, levels: Sequence[Mapping[str, Any]]) -> str:
    """A model's levels as one thing: are they too narrow or wide, or all too low or high?"""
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
            parts.insert(0, held(name, high - low, shares[high] - shares[low]))
        else:
            parts[0] = parts[0].replace("of them", "of verifications")
    verdict = (
        f"{alerting or 'none'} of {len(levels)} levels {'is' if alerting < 2 else 'are'} in alert"
    )
    if alerting and (clear := [fault for fault, gap in faults.items() if gap >= 0.05]):
        verdict = f"the forecasts are {' and '.join(clear)}, and {verdict}"
    return f"{verdict}: {'; '.join(parts)}"
