"""The alerts about an installation as a whole."""

from deploy.generate.alerts.alert import Alert, choice
from deploy.generate.alerts.streams import AGE, STALE_HOURS, USUAL
from deploy.generate.promql import SERVICE, held, rose

LAG_MESSAGES = 10_000
JOBS = '{job=~".*calibmon.*"}'

# Series that no monitor matches are left out by choice.
_REJECTED = 'calibmon_rejected_total{reason!="no_monitor"}'
_NOTHING_READ = "\n".join(
    f"unless on ({SERVICE}) increase(calibmon_{name}_total[5m]) > 0"
    for name in ("records", "rejected", "missing", "skipped")
)
_HINTS = {
    "bad_probability": " Probabilities may be in per cent. If so, those of 0 and 1 were taken as"
    " certainties, and their stream's verdict is wrong.",
}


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
    Alert(
        "CalibmonNothingJoining",
        "warning",
        # The offset gives a new installation's first forecasts a day to be verified.
        f"sum by ({SERVICE}) (increase(calibmon_records_total[{STALE_HOURS}h])) > 0\n"
        f"and on ({SERVICE}) increase(calibmon_records_total[{STALE_HOURS}h]"
        f" offset {STALE_HOURS}h) > 0\n"
        f"and on ({SERVICE}) max_over_time(calibmon_ready[15m]) == 1\n"
        f"unless on ({SERVICE}) {AGE} <= {STALE_HOURS} * 3600\n"
        f"unless on ({SERVICE}) {AGE}\n<= {USUAL}",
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
        " with where each came from and what is wrong with it." + choice("reason", _HINTS),
    ),
    _evicted("forecast", "warning"),
    # Hourly observations beside daily forecasts, say, leave most verifications unmatched.
    _evicted("verification", "info"),
    Alert(
        "CalibmonEverythingSkipped",
        "warning",
        f"sum by ({SERVICE}) (increase(calibmon_skipped_total[{STALE_HOURS}h])) > 0\n"
        f"and on ({SERVICE}) last_over_time(calibmon_skipped_total[1h] offset {STALE_HOURS}h) > 0\n"
        f"unless on ({SERVICE}) increase(calibmon_records_total[{STALE_HOURS}h]) > 0",
        "calibmon skips every message.",
        f"For {STALE_HOURS} hours messages have come, and none has met the `where` of an input.",
    ),
    Alert(
        "CalibmonQuantilesCrossing",
        "info",
        f"sum by ({SERVICE}) ({rose('calibmon_crossing_quantiles_total')})",
        "calibmon gets sets of quantiles that cross.",
        "In the last hour a forecast had a lower value at a higher level. It was still tested.",
    ),
    Alert(
        "CalibmonReadingStalled",
        "critical",
        # It has no label for the cause, so an outage that changes its look stays one page.
        f"group by ({SERVICE}) (last_over_time(calibmon_reading_stalled[5m]) > 0\n"
        "or last_over_time(calibmon_registry_down[5m]) > 0\n"
        f"or (last_over_time(calibmon_consumer_lag[5m]) > 0\n{_NOTHING_READ}))",
        "calibmon has stopped reading from Kafka.",
        "For 5 minutes a broker or the schema registry has been out of reach, or messages have"
        " waited while none was read. No forecast is being watched. /readyz and the log say why.",
        wait="5m",
    ),
    Alert(
        "CalibmonRegistryDown",
        "warning",
        f"max by ({SERVICE}) (last_over_time(calibmon_registry_down[5m])) > 0",
        "calibmon cannot reach its schema registry.",
        "Reading has waited for a schema for 5 minutes. Nothing is lost while the topics keep"
        " their messages, but alerts are late.",
        wait="5m",
    ),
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
        "CalibmonStateHasOneCopy",
        "warning",
        f"min by ({SERVICE}) ({held('calibmon_state_replicas')}) == 1",
        "Kafka keeps only one copy of calibmon's state.",
        "The loss of one broker's disk would lose windows and waiting records.",
        wait="15m",
    ),
    Alert(
        "CalibmonReloadRefused",
        "warning",
        f"count by ({SERVICE}) (calibmon_config_last_reload_successful == 0)",
        "calibmon refused its changed configuration.",
        "The old one is still in force, and a restart may fail. The log says what is wrong.",
    ),
    Alert(
        "CalibmonStreamsHidden",
        "warning",
        f"sum by ({SERVICE}) ({held('calibmon_hidden_streams')}) > 0",
        "calibmon has stored streams that it does not watch.",
        "No monitor matches them any more. The log names them.",
        wait="15m",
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
