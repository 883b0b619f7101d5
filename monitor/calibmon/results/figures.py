"""Every figure that is reported of a window or a stream. Rows, metrics and JSON follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from calibmon.incidents.incident import CAUSES, OFF
from calibmon.model.records import SECOND, SIDES
from calibmon.stats.diagnosis import REASONS

SEVERITIES = ("warning", "critical")

# Why a stream is not judged, as far as it can be seen, and the mend. In the kernels' order.
UNJUDGED = {
    "": "",
    "no_verifications": "its forecasts are overdue, and no verification has come for the series; "
    "check that both sides spell the series alike",
    "no_match": "its forecasts are overdue, and no verification has the valid time of one; "
    "check both sides' valid times and time zones",
    "times_off": "verifications are a little off the forecasts' valid times; "
    "set join: {step, tolerance} in the monitor",
    "dates_in_1970": "valid times lie in 1970, so they are probably days or another unit "
    "taken for seconds; give valid_time its unit",
    "ids_differ": "no verification has the id of a forecast; send the same id on both sides, "
    "or on neither",
    "not_binary": "the verifications are not 0 or 1; give the forecasts a threshold",
    "per_cent": "the only forecasts taken are 0 and 1, so the rest are probably in per cent; "
    "give the value a scale of 0.01",
    "lead_unit": "the lead is so long that it is probably in milliseconds or a smaller unit; "
    "give lead_time its unit",
    "windows_too_short": "its full windows are too short for its lead; "
    "give it a longer one with overrides",
    "too_few_events": "its full windows hold too few events to test; "
    "give it a longer one with overrides",
    "limit_too_small": "its forecasts are dropped before their verifications come; raise "
    "max_pending, and perhaps limits.max_unmatched, to the values on the stream's page",
    "readings_missing": "readings come, but no step has all that it needs; "
    "check join.every, and give a tolerance if readings are a little off their times",
    "setting_missing": "its records look as if its monitor lacks a setting, such as aggregate, "
    "shift or maturity; the stream's page names it",
    "shared_shock": "its cases of one valid time move together, so it alerts too easily; "
    "if they are different places or products, give each its own series",
    "needs_windows": "its pairs come so fast that its windows often alert by chance; "
    "set the longer windows that the stream's page names",
}


def unjudged_cause(doubt: str) -> str:
    """The cause in UNJUDGED for a `Doubt`'s cause. Most of them are "setting_missing"."""
    return doubt if doubt in UNJUDGED else "setting_missing"


@dataclass(frozen=True)
class Figure:
    name: str  # in the JSON
    text: str
    columns: tuple[str, ...]  # of a row: one, or one for each of `words`
    metric: str | None = None
    # A time is a valid time in microseconds: seconds in a metric, and RFC 3339 in the JSON.
    # A code is the place of one of `words`, which is the label of a sample of 1; 0 is none.
    type: Literal["number", "count", "flag", "time", "code"] = "number"
    # When it has a sample. NaN never has one, nor has a negative count.
    when: Literal["always", "tested", "positive"] = "always"
    label: str = ""
    words: tuple[str, ...] = ()
    coded_by: str = ""  # the column that chooses the word of the one sample
    minimal: bool = False  # the shipped rules need it

    def defined(self, rows: NDArray[np.void], values: NDArray[Any]) -> NDArray[np.bool_]:
        """Which of the rows have this figure. `values` is one of its columns."""
        known = ~np.isnan(values) if values.dtype.kind == "f" else values >= 0
        return known & (rows["untestable"] == 0) if self.when == "tested" else known

    def samples(
        self, rows: NDArray[np.void]
    ) -> Iterator[tuple[str, NDArray[np.bool_], NDArray[np.generic]]]:
        """For each of `words`, or once with "": that word, the rows with a sample, the samples."""
        words = self.words or ("",)
        for index, word in enumerate(words):
            values = rows[self.columns[index % len(self.columns)]]
            chosen = self.defined(rows, values)
            if self.when == "positive" or self.type == "code":
                chosen &= values > 0
            if self.type == "code":
                chosen, values = chosen & (values == index), np.ones_like(values)
            if self.coded_by:
                chosen &= rows[self.coded_by] == index
            yield word, chosen, values[chosen] / SECOND if self.type == "time" else values[chosen]


WINDOW_FIGURES = (
    Figure(
        "reason",
        "1 while the window cannot be tested.",
        ("untestable",),
        "calibmon_untestable",
        type="code",
        label="reason",
        words=REASONS,
        minimal=True,
    ),
    Figure(
        "statistic",
        "The statistic tau of the reliability test.",
        ("statistic",),
        "calibmon_statistic",
        when="tested",
    ),
    Figure(
        "p_value",
        "The p-value of the statistic, for one look.",
        ("p_value",),
        "calibmon_p_value",
        when="tested",
    ),
    Figure("pairs", "Pairs in the window.", ("pairs",), "calibmon_pairs", "count"),
    Figure(
        "alert_threshold",
        "The statistic above which the alert rises.",
        ("warning_threshold", "critical_threshold"),
        "calibmon_alert_threshold",
        when="tested",
        label="severity",
        words=SEVERITIES,
    ),
    Figure(
        "alert_state",
        "0 fine, 1 warning, 2 critical.",
        ("alert_state",),
        "calibmon_alert_state",
        type="count",
        when="tested",
        minimal=True,
    ),
    Figure(
        "alerts_total",
        "Alerts raised.",
        ("warnings_raised", "criticals_raised"),
        "calibmon_alerts_total",
        type="count",
        label="severity",
        words=SEVERITIES,
        minimal=True,
    ),
    Figure(
        "peak_forecast",
        "The forecast at which the path peaks.",
        ("peak_forecast",),
        "calibmon_peak_forecast",
        when="tested",
    ),
    Figure(
        "peak_deviation",
        "The signed deviation at the peak.",
        ("peak_deviation",),
        "calibmon_peak_deviation",
        when="tested",
    ),
    Figure("bias", "The deviation over all forecasts.", ("bias",), "calibmon_bias", when="tested"),
    Figure(
        "bias_p_value",
        "The p-value of the unconditional test.",
        ("bias_p_value",),
        "calibmon_bias_p_value",
        when="tested",
    ),
    Figure(
        "last_pair_timestamp_seconds",
        "The clock time at which the stream last got a pair.",
        ("last_pair_timestamp",),
        "calibmon_last_pair_timestamp_seconds",
        minimal=True,
    ),
    Figure(
        "pair_interval_seconds",
        "The mean valid time from one pair to the next.",
        ("pair_interval",),
        "calibmon_pair_interval_seconds",
        minimal=True,
    ),
    Figure("score", "The mean proper score; less is better.", ("score",), "calibmon_score"),
    Figure(
        "skill",
        "1 less the ratio of the score to that of the best constant forecast.",
        ("skill",),
        "calibmon_skill",
    ),
    Figure(
        "set_aside_pairs",
        "Wild pairs that the test leaves out.",
        ("set_aside_pairs",),
        "calibmon_set_aside_pairs",
        type="count",
        when="positive",
        minimal=True,
    ),
    Figure(
        "pairs_needed",
        "The size that the window needs to be tested, and to be able to turn critical.",
        ("pairs_needed",),
        "calibmon_pairs_needed",
        type="count",
        when="positive",
    ),
    Figure(
        "wild_pairs",
        "Wild pairs in a run, too many to set aside; they make the window critical.",
        ("wild_pairs",),
        "calibmon_wild_pairs",
        type="count",
        when="positive",
    ),
    Figure(
        "coverage",
        "Of intervals, the share of verifications that they hold.",
        ("coverage",),
        "calibmon_coverage",
    ),
    Figure(
        "exceptions",
        "Of quantiles, the verifications beyond them towards the nearer end.",
        ("exceptions",),
        type="count",
        when="tested",
    ),
    Figure("expected_exceptions", "How many were due.", ("expected_exceptions",), when="tested"),
    Figure("alert_since", "The valid time at which the alert rose.", ("alert_since",), type="time"),
    Figure("held", "Whether only hysteresis holds the alert.", ("held",), type="flag"),
)

STREAM_FIGURES = (
    Figure(
        "alert_since",
        "The valid time since which one window or another has always been in alert.",
        ("alert_since",),
        type="time",
    ),
    Figure(
        "incident_state",
        "0 calm, 1 warning, 2 critical. Absent while the watch is learning or off.",
        ("incident_state",),
        "calibmon_incident_state",
        type="count",
        minimal=True,
    ),
    Figure(
        "incident_score",
        "The evidence of an incident, which rises at 1.",
        ("incident_score",),
        "calibmon_incident_score",
    ),
    Figure(
        "incident_onset",
        "The valid time at which the incident seems to have begun.",
        ("incident_onset",),
        "calibmon_incident_onset_timestamp_seconds",
        type="time",
        label="cause",
        words=CAUSES,
        coded_by="incident_cause",
        minimal=True,
    ),
    Figure(
        "incident_side",
        "The side that is broken, where that can be told.",
        ("incident_side",),
        type="code",
        words=("", *SIDES),
    ),
    Figure("incident_size", "The figure that the incident's sentence gives.", ("incident_size",)),
    Figure("incident_usual", "What that figure was before.", ("incident_usual",)),
    Figure(
        "wild_verification",
        "The last lone verification that was absurd, while the longest window holds it.",
        ("wild_value",),
        "calibmon_wild_verification",
        minimal=True,
    ),
    Figure("wild_verification_time", "Its valid time.", ("wild_time",), type="time"),
    Figure(
        "incidents_total",
        "Incidents raised.",
        ("incidents_warning", "incidents_critical"),
        "calibmon_incidents_total",
        type="count",
        label="severity",
        words=SEVERITIES,
    ),
    Figure(
        "newest_valid_time",
        "The valid time of the newest pair.",
        ("newest_time",),
        "calibmon_newest_valid_timestamp_seconds",
        type="time",
        minimal=True,
    ),
    Figure(
        "unjudged",
        "1 while something keeps the stream from being judged.",
        ("unjudged",),
        "calibmon_unjudged",
        type="code",
        label="cause",
        words=tuple(UNJUDGED),
        minimal=True,
    ),
    Figure(
        "overdue_forecasts",
        "Forecasts that are overdue, while the stream has too few pairs to be tested.",
        ("overdue",),
        "calibmon_overdue_forecasts",
        type="count",
        when="positive",
    ),
    Figure(
        "unverified_forecasts",
        "Waiting forecasts, if the last to arrive is newer than any pair and over a day overdue.",
        ("unverified",),
        type="count",
        when="positive",
    ),
    Figure(
        "overwritten_total",
        "The stream's forecasts, and its series' verifications, that replaced a different value.",
        ("overwritten_forecasts", "overwritten_verifications"),
        "calibmon_overwritten_total",
        type="count",
        when="positive",
        label="side",
        words=SIDES,
    ),
    Figure(
        "overwriting_share",
        "The share of recent records that replaced a different value, while that is the rule.",
        ("overwriting_forecasts", "overwriting_verifications"),
        "calibmon_overwriting_share",
        label="side",
        words=SIDES,
        minimal=True,
    ),
    Figure(
        "mistimed_pairs_total",
        "Pairs joined by id whose two valid times disagree.",
        ("mistimed_pairs",),
        "calibmon_mistimed_pairs_total",
        type="count",
        when="positive",
    ),
    Figure(
        "mistimed_share",
        "The share of recent pairs whose two valid times disagree, while that is the rule.",
        ("mistimed_share",),
        "calibmon_mistimed_share",
        minimal=True,
    ),
    Figure(
        "mistimed_by_seconds",
        "How much later than its forecast the last such verification was dated.",
        ("mistimed_by",),
    ),
)


def _dtype(names: Sequence[str], figures: Sequence[Figure]) -> np.dtype[np.void]:
    whole = [*names, *(figure.coded_by for figure in figures if figure.coded_by)]
    columns = [
        (column, np.float64 if figure.type in ("number", "time") else np.int64)
        for figure in figures
        for column in figure.columns
    ]
    return np.dtype([*((name, np.int64) for name in whole), *columns])


# A row for each window: the place of its stream in the snapshot, its size, and its figures.
REPORT = _dtype(["stream", "window"], WINDOW_FIGURES)
STREAM_REPORT = _dtype([], STREAM_FIGURES)


def blank_rows(dtype: np.dtype[np.void], count: int) -> NDArray[np.void]:
    """Rows in which nothing is known: numbers are NaN, counts 0, and the watch is off."""
    row = np.zeros(1, dtype)
    for name in dtype.names or ():
        if dtype[name].kind == "f":
            row[name] = np.nan
    if dtype == STREAM_REPORT:
        row["incident_state"] = OFF
    return row.repeat(count)
