"""The alerts. Prometheus' rules and Grafana's are both made from this list."""

from dataclasses import dataclass, field

from calibmon.records import LABELS
from deploy.generate.promql import SERVICE, STREAM, held, rose

# A stream is stale after this many of its usual intervals, but never within this many hours:
# verifications of any cadence are often delivered once a day.
STALE_INTERVALS = 5
STALE_HOURS = 26
LAG_MESSAGES = 10_000
JOBS = '{job=~".*calibmon.*"}'

# In a fact's query, this stands where the alert's stream is selected.
THIS_STREAM = "{THIS_STREAM}"


@dataclass(frozen=True)
class Alert:
    name: str
    severity: str
    expression: str
    summary: str
    description: str
    wait: str = "0s"
    # Queries with one sample for a stream. The description reads each as `$name`.
    facts: dict[str, str] = field(default_factory=dict)


def _label(name: str) -> str:
    # Grafana prints `$labels.name` as "[no value]" when the label is empty.
    return f'(index $labels "{name}")'


# The stream's page, on the replica that the fact `where` came from.
_LINK = (
    '{{ or (index $where.Labels "status_url") (print "http://" $where.Labels.instance) }}/stream?'
    + "&".join(f"{name}={{{{ urlquery {_label(name)} }}}}" for name in LABELS)
)

_NAME = (
    "{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}"
    + "".join(
        f"{{{{ with {_label(name)} }}}}, {name} {{{{ . }}}}{{{{ end }}}}"
        for name in ("level", "threshold", "lead")
    )
    + ")"
)

_DIAGNOSIS = (
    'forecasts up to {{ printf "%.4g" $peak.Value }} '
    '{{ if eq $labels.kind "probability" }}'
    "verify too {{ if gt $deviation.Value 0.0 }}often{{ else }}rarely{{ end }}"
    '{{ else if eq (eq $labels.kind "mean") (gt $deviation.Value 0.0) }}are too low'
    "{{ else }}are too high{{ end }}"
)

# Series that no monitor matches are left out by choice.
_REJECTED = 'calibmon_rejected_total{reason!="no_monitor"}'
_LAST_PAIR = "calibmon_last_pair_timestamp_seconds"
_AGE = f"time() - max by ({STREAM}) ({held(_LAST_PAIR)})"
_USUAL = f"{STALE_INTERVALS} * max by ({STREAM}) ({held('calibmon_pair_interval_seconds')})"
_WHERE = {"where": f"topk by ({STREAM}) (1, {held(_LAST_PAIR + THIS_STREAM)})"}


def _unreliable(severity: str, state: int) -> Alert:
    worst = (
        f"topk by ({STREAM}) (1, {held('calibmon_statistic' + THIS_STREAM)}"
        f" and {held('calibmon_alert_state' + THIS_STREAM)} >= {state})"
    )
    # With just the alert's labels: Grafana otherwise takes any sample that has them all, such as
    # that of a stream which differs only in having a lead.
    facts = {
        name: f"max by ({STREAM}) ({held(f'calibmon_{metric}{THIS_STREAM}')} and {worst})"
        for name, metric in (
            ("pairs", "pairs"),
            ("peak", "peak_forecast"),
            ("deviation", "peak_deviation"),
        )
    }
    return Alert(
        "CalibmonStreamUnreliable",
        severity,
        f"max by ({STREAM}) ({held('calibmon_alert_state')}) >= {state}",
        f"The forecasts of {_NAME} are not reliable.",
        f'In the last {{{{ printf "%.0f" $pairs.Value }}}} pairs, {_DIAGNOSIS}'
        f' (deviation {{{{ printf "%+.3g" $deviation.Value }}}}). See {_LINK}',
        facts=facts | _WHERE,
    )


def _evicted(side: str, severity: str) -> Alert:
    counter = f'calibmon_evicted_total{{side="{side}"}}'
    return Alert(
        "CalibmonRecordsEvicted",
        severity,
        f"sum by ({SERVICE}, side) ({rose(counter)})",
        f"calibmon dropped {side}s that were never matched.",
        f"In the last hour unmatched {side}s reached max_pending or limits.max_unmatched,"
        " and the oldest were dropped.",
    )


ALERTS = (
    _unreliable("warning", 1),
    _unreliable("critical", 2),
    Alert(
        "CalibmonStreamWasUnreliable",
        "warning",
        f"sum by ({STREAM}) (increase(calibmon_alerts_total[10m])) > 0\n"
        f"unless max by ({STREAM}) (max_over_time(calibmon_alert_state[15m])) > 0",
        f"The forecasts of {_NAME} were not reliable for a while.",
        f"An alert rose and ended between two scrapes. See {_LINK}",
        facts=_WHERE,
    ),
    Alert(
        "CalibmonStreamStale",
        "warning",
        f"{_AGE}\n> clamp_min({_USUAL}, {STALE_HOURS} * 3600)",
        f"{_NAME} gets no new pairs.",
        f"There has been no pair for over {STALE_HOURS} hours and {STALE_INTERVALS} of the"
        f" stream's usual intervals, so its verdict is out of date. See {_LINK}",
        facts=_WHERE,
    ),
    Alert(
        "CalibmonNothingJoining",
        "warning",
        # The offset gives a new installation's first forecasts a day to be verified.
        f"sum by ({SERVICE}) (increase(calibmon_records_total[{STALE_HOURS}h])) > 0\n"
        f"and on ({SERVICE}) increase(calibmon_records_total[{STALE_HOURS}h]"
        f" offset {STALE_HOURS}h) > 0\n"
        f"and on ({SERVICE}) max_over_time(calibmon_ready[15m]) == 1\n"
        f"unless on ({SERVICE}) {_AGE} <= {STALE_HOURS} * 3600\n"
        f"unless on ({SERVICE}) {_AGE}\n<= {_USUAL}",
        "calibmon gets records but makes no pairs.",
        f"Records have been arriving for over {STALE_HOURS} hours, yet no stream has a recent"
        " pair. One side is missing, or the two disagree on series, valid_time or id.",
    ),
    Alert(
        "CalibmonRecordsRejected",
        "warning",
        f"sum by ({SERVICE}, side, reason) ({rose(_REJECTED)})",
        "calibmon rejects {{ $labels.side }}s: {{ $labels.reason }}.",
        "Records were refused in the last hour. /api/v1/rejections has the latest,"
        " with where each came from and what is wrong with it.",
    ),
    _evicted("forecast", "warning"),
    # Hourly observations beside daily forecasts, say, leave most verifications unmatched.
    _evicted("verification", "info"),
    Alert(
        "CalibmonConsumerLag",
        "warning",
        f"sum by ({SERVICE}, topic) (max by ({SERVICE}, topic, partition)"
        f" (last_over_time(calibmon_consumer_lag[5m]))) > {LAG_MESSAGES}\n"
        f"or (sum by ({SERVICE}, topic) (last_over_time(calibmon_consumer_lag[5m])) > 0\n"
        f"unless on ({SERVICE}) increase(calibmon_records_total[5m]) > 0)",
        "calibmon is behind on the topic {{ $labels.topic }}.",
        f"For 15 minutes over {LAG_MESSAGES:,} messages have been waiting,"
        " or some have while none was read.",
        wait="15m",
    ),
    Alert(
        "CalibmonOffsetGap",
        "warning",
        f"sum by ({SERVICE}, topic, reason) ({rose('calibmon_offset_gaps_total')})",
        "calibmon may have missed messages of the topic {{ $labels.topic }}.",
        "A saved offset was no longer in the topic ({{ $labels.reason }})."
        " The log gives the partition and the offsets.",
    ),
    Alert(
        "CalibmonSaveFailing",
        "critical",
        f"sum by ({SERVICE}) (increase(calibmon_save_failures_total[2m])) > 0",
        "calibmon cannot save its state.",
        "Saves have been failing for 5 minutes, so nothing new is acknowledged."
        " The disk may be full; the log names the cause.",
        wait="5m",
    ),
    Alert(
        "CalibmonNotReady",
        "warning",
        f"count by ({SERVICE}) (last_over_time(calibmon_ready[5m]) == 0)",
        "calibmon is running but takes no records.",
        "A replica has not been ready for 15 minutes. /readyz says why,"
        " such as a broker that it cannot reach.",
        wait="15m",
    ),
    Alert(
        "CalibmonDown",
        "critical",
        # Looking back a day keeps the labels of a target that discovery has dropped.
        f"(group by ({SERVICE}) (last_over_time(up{JOBS}[1d]))"
        f" unless on ({SERVICE}) up{JOBS} == 1)\n"
        f"or absent_over_time(up{JOBS}[1d])",
        "calibmon is down.",
        "No replica has answered a scrape for 5 minutes, so no forecast is being watched.",
        wait="5m",
    ),
)
