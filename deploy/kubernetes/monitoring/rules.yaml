# Written by `make generate` from deploy/generate/alerts.py. Edit that file.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: calibmon
  labels:
    app.kubernetes.io/name: calibmon
spec:
  groups:
  - name: calibmon
    rules:
    - alert: CalibmonStreamUnreliable
      expr: max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m]))
        >= 1
      for: 0s
      labels:
        severity: warning
      annotations:
        summary: The forecasts of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with
          (index $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold
          {{ . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) are not reliable.
        description: |-
          {{ $stream := printf "{job=%q,namespace=%q,series=%q,model=%q,kind=%q,level=%q,threshold=%q,lead=%q}" $labels.job $labels.namespace $labels.series $labels.model $labels.kind $labels.level $labels.threshold $labels.lead -}}
          {{ range $pairs := printf "max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pairs%[1]s[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic%[1]s[15m]) and last_over_time(calibmon_alert_state%[1]s[15m]) >= 1))" $stream | query -}}
          {{ range $peak := printf "max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_peak_forecast%[1]s[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic%[1]s[15m]) and last_over_time(calibmon_alert_state%[1]s[15m]) >= 1))" $stream | query -}}
          {{ range $deviation := printf "max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_peak_deviation%[1]s[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic%[1]s[15m]) and last_over_time(calibmon_alert_state%[1]s[15m]) >= 1))" $stream | query -}}
          {{ range $where := printf "topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds%[1]s[15m]))" $stream | query -}}
          In the last {{ printf "%.0f" $pairs.Value }} pairs, forecasts up to {{ printf "%.4g" $peak.Value }} {{ if eq $labels.kind "probability" }}verify too {{ if gt $deviation.Value 0.0 }}often{{ else }}rarely{{ end }}{{ else if eq (eq $labels.kind "mean") (gt $deviation.Value 0.0) }}are too low{{ else }}are too high{{ end }} (deviation {{ printf "%+.3g" $deviation.Value }}). See {{ or (index $where.Labels "status_url") (print "http://" $where.Labels.instance) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}{{ end }}{{ end }}{{ end }}{{ end }}
        runbook: docs/runbook.md#calibmonstreamunreliable
    - alert: CalibmonStreamUnreliable
      expr: max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m]))
        >= 2
      for: 0s
      labels:
        severity: critical
      annotations:
        summary: The forecasts of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with
          (index $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold
          {{ . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) are not reliable.
        description: |-
          {{ $stream := printf "{job=%q,namespace=%q,series=%q,model=%q,kind=%q,level=%q,threshold=%q,lead=%q}" $labels.job $labels.namespace $labels.series $labels.model $labels.kind $labels.level $labels.threshold $labels.lead -}}
          {{ range $pairs := printf "max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pairs%[1]s[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic%[1]s[15m]) and last_over_time(calibmon_alert_state%[1]s[15m]) >= 2))" $stream | query -}}
          {{ range $peak := printf "max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_peak_forecast%[1]s[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic%[1]s[15m]) and last_over_time(calibmon_alert_state%[1]s[15m]) >= 2))" $stream | query -}}
          {{ range $deviation := printf "max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_peak_deviation%[1]s[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic%[1]s[15m]) and last_over_time(calibmon_alert_state%[1]s[15m]) >= 2))" $stream | query -}}
          {{ range $where := printf "topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds%[1]s[15m]))" $stream | query -}}
          In the last {{ printf "%.0f" $pairs.Value }} pairs, forecasts up to {{ printf "%.4g" $peak.Value }} {{ if eq $labels.kind "probability" }}verify too {{ if gt $deviation.Value 0.0 }}often{{ else }}rarely{{ end }}{{ else if eq (eq $labels.kind "mean") (gt $deviation.Value 0.0) }}are too low{{ else }}are too high{{ end }} (deviation {{ printf "%+.3g" $deviation.Value }}). See {{ or (index $where.Labels "status_url") (print "http://" $where.Labels.instance) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}{{ end }}{{ end }}{{ end }}{{ end }}
        runbook: docs/runbook.md#calibmonstreamunreliable
    - alert: CalibmonStreamWasUnreliable
      expr: |-
        sum by (job, namespace, series, model, kind, level, threshold, lead) (increase(calibmon_alerts_total[10m])) > 0
        unless max by (job, namespace, series, model, kind, level, threshold, lead) (max_over_time(calibmon_alert_state[15m])) > 0
      for: 0s
      labels:
        severity: warning
      annotations:
        summary: The forecasts of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with
          (index $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold
          {{ . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) were not reliable
          for a while.
        description: |-
          {{ $stream := printf "{job=%q,namespace=%q,series=%q,model=%q,kind=%q,level=%q,threshold=%q,lead=%q}" $labels.job $labels.namespace $labels.series $labels.model $labels.kind $labels.level $labels.threshold $labels.lead -}}
          {{ range $where := printf "topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds%[1]s[15m]))" $stream | query -}}
          An alert rose and ended between two scrapes. See {{ or (index $where.Labels "status_url") (print "http://" $where.Labels.instance) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}{{ end }}
        runbook: docs/runbook.md#calibmonstreamwasunreliable
    - alert: CalibmonStreamStale
      expr: |-
        time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m]))
        > clamp_min(5 * max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pair_interval_seconds[15m])), 26 * 3600)
      for: 0s
      labels:
        severity: warning
      annotations:
        summary: '{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index $labels
          "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{ . }}{{
          end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) gets no new pairs.'
        description: |-
          {{ $stream := printf "{job=%q,namespace=%q,series=%q,model=%q,kind=%q,level=%q,threshold=%q,lead=%q}" $labels.job $labels.namespace $labels.series $labels.model $labels.kind $labels.level $labels.threshold $labels.lead -}}
          {{ range $where := printf "topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds%[1]s[15m]))" $stream | query -}}
          There has been no pair for over 26 hours and 5 of the stream's usual intervals, so its verdict is out of date. See {{ or (index $where.Labels "status_url") (print "http://" $where.Labels.instance) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}{{ end }}
        runbook: docs/runbook.md#calibmonstreamstale
    - alert: CalibmonNothingJoining
      expr: |-
        sum by (job, namespace) (increase(calibmon_records_total[26h])) > 0
        and on (job, namespace) increase(calibmon_records_total[26h] offset 26h) > 0
        and on (job, namespace) max_over_time(calibmon_ready[15m]) == 1
        unless on (job, namespace) time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m])) <= 26 * 3600
        unless on (job, namespace) time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m]))
        <= 5 * max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pair_interval_seconds[15m]))
      for: 0s
      labels:
        severity: warning
      annotations:
        summary: calibmon gets records but makes no pairs.
        description: Records have been arriving for over 26 hours, yet no stream has a recent pair. One
          side is missing, or the two disagree on series, valid_time or id.
        runbook: docs/runbook.md#calibmonnothingjoining
    - alert: CalibmonRecordsRejected
      expr: |-
        sum by (job, namespace, side, reason) (increase(calibmon_rejected_total{reason!="no_monitor"}[1h]) > 0
        or (last_over_time(calibmon_rejected_total{reason!="no_monitor"}[1h]) > 0 unless last_over_time(calibmon_rejected_total{reason!="no_monitor"}[1h] offset 1h)))
      for: 0s
      labels:
        severity: warning
      annotations:
        summary: 'calibmon rejects {{ $labels.side }}s: {{ $labels.reason }}.'
        description: Records were refused in the last hour. /api/v1/rejections has the latest, with where
          each came from and what is wrong with it.
        runbook: docs/runbook.md#calibmonrecordsrejected
    - alert: CalibmonRecordsEvicted
      expr: |-
        sum by (job, namespace, side) (increase(calibmon_evicted_total{side="forecast"}[1h]) > 0
        or (last_over_time(calibmon_evicted_total{side="forecast"}[1h]) > 0 unless last_over_time(calibmon_evicted_total{side="forecast"}[1h] offset 1h)))
      for: 0s
      labels:
        severity: warning
      annotations:
        summary: calibmon dropped forecasts that were never matched.
        description: In the last hour unmatched forecasts reached max_pending or limits.max_unmatched,
          and the oldest were dropped.
        runbook: docs/runbook.md#calibmonrecordsevicted
    - alert: CalibmonRecordsEvicted
      expr: |-
        sum by (job, namespace, side) (increase(calibmon_evicted_total{side="verification"}[1h]) > 0
        or (last_over_time(calibmon_evicted_total{side="verification"}[1h]) > 0 unless last_over_time(calibmon_evicted_total{side="verification"}[1h] offset 1h)))
      for: 0s
      labels:
        severity: info
      annotations:
        summary: calibmon dropped verifications that were never matched.
        description: In the last hour unmatched verifications reached max_pending or limits.max_unmatched,
          and the oldest were dropped.
        runbook: docs/runbook.md#calibmonrecordsevicted
    - alert: CalibmonConsumerLag
      expr: |-
        sum by (job, namespace, topic) (max by (job, namespace, topic, partition) (last_over_time(calibmon_consumer_lag[5m]))) > 10000
        or (sum by (job, namespace, topic) (last_over_time(calibmon_consumer_lag[5m])) > 0
        unless on (job, namespace) increase(calibmon_records_total[5m]) > 0)
      for: 15m
      labels:
        severity: warning
      annotations:
        summary: calibmon is behind on the topic {{ $labels.topic }}.
        description: For 15 minutes over 10,000 messages have been waiting, or some have while none was
          read.
        runbook: docs/runbook.md#calibmonconsumerlag
    - alert: CalibmonOffsetGap
      expr: |-
        sum by (job, namespace, topic, reason) (increase(calibmon_offset_gaps_total[1h]) > 0
        or (last_over_time(calibmon_offset_gaps_total[1h]) > 0 unless last_over_time(calibmon_offset_gaps_total[1h] offset 1h)))
      for: 0s
      labels:
        severity: warning
      annotations:
        summary: calibmon may have missed messages of the topic {{ $labels.topic }}.
        description: A saved offset was no longer in the topic ({{ $labels.reason }}). The log gives the
          partition and the offsets.
        runbook: docs/runbook.md#calibmonoffsetgap
    - alert: CalibmonSaveFailing
      expr: sum by (job, namespace) (increase(calibmon_save_failures_total[2m])) > 0
      for: 5m
      labels:
        severity: critical
      annotations:
        summary: calibmon cannot save its state.
        description: Saves have been failing for 5 minutes, so nothing new is acknowledged. The disk may
          be full; the log names the cause.
        runbook: docs/runbook.md#calibmonsavefailing
    - alert: CalibmonNotReady
      expr: count by (job, namespace) (last_over_time(calibmon_ready[5m]) == 0)
      for: 15m
      labels:
        severity: warning
      annotations:
        summary: calibmon is running but takes no records.
        description: A replica has not been ready for 15 minutes. /readyz says why, such as a broker that
          it cannot reach.
        runbook: docs/runbook.md#calibmonnotready
    - alert: CalibmonDown
      expr: |-
        (group by (job, namespace) (last_over_time(up{job=~".*calibmon.*"}[1d])) unless on (job, namespace) up{job=~".*calibmon.*"} == 1)
        or absent_over_time(up{job=~".*calibmon.*"}[1d])
      for: 5m
      labels:
        severity: critical
      annotations:
        summary: calibmon is down.
        description: No replica has answered a scrape for 5 minutes, so no forecast is being watched.
        runbook: docs/runbook.md#calibmondown
