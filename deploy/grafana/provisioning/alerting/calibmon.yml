# Written by `make generate` from deploy/generate/alerts. Edit the files there.
apiVersion: 1
groups:
- name: calibmon-problems
  orgId: 1
  folder: calibmon
  interval: 1m
  rules:
  - uid: CalibmonProblem-warning
    title: CalibmonProblem (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="ticket"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="ticket"}[15m])) > 0
          and on (job, namespace, problem) ((calibmon_problem{urgency="ticket"} > 0 unless on (job, namespace) calibmon_problem_history == 1)
          or last_over_time((calibmon_problem{urgency="ticket"} > 0 unless on (job, namespace) calibmon_problem_history == 1)[6h:15s])
          or ALERTS{alertname="CalibmonProblem", urgency="ticket"})
          unless on (job, namespace, problem) min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="page"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="page"}[15m]))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="ticket"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="ticket"}[15m])) > 0
          and on (job, namespace, problem) ((calibmon_problem{urgency="ticket"} > 0 unless on (job, namespace) calibmon_problem_history == 1)
          or last_over_time((calibmon_problem{urgency="ticket"} > 0 unless on (job, namespace) calibmon_problem_history == 1)[6h:15s])
          or ALERTS{alertname="CalibmonProblem", urgency="ticket"})
          unless on (job, namespace, problem) min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="page"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="page"}[15m]))) - 1)
          + on (job, namespace, problem) group_left (instance, status_url) (topk by (job, namespace, problem) (1, calibmon_problem_onset_timestamp_seconds or on (job, namespace, problem) last_over_time(calibmon_problem_onset_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () (min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="ticket"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="ticket"}[15m])) > 0
          and on (job, namespace, problem) ((calibmon_problem{urgency="ticket"} > 0 unless on (job, namespace) calibmon_problem_history == 1)
          or last_over_time((calibmon_problem{urgency="ticket"} > 0 unless on (job, namespace) calibmon_problem_history == 1)[6h:15s])
          or ALERTS{alertname="CalibmonProblem", urgency="ticket"})
          unless on (job, namespace, problem) min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="page"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="page"}[15m]))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonProblem
    annotations:
      summary: 'Problem {{ $labels.problem }}: {{ $labels.cause }}{{ range $name, $text := $labels }}{{
        if not (match "^(job|namespace|problem|cause|side|urgency|severity|alertname|__.*|rule|grafana_folder)$"
        $name) }}, {{ $name }} {{ $text }}{{ end }}{{ end }}.'
      description: |-
        {{ $where := $values.where -}}
        {{ $alert := $values.alert.Value -}}
        Since about {{ humanizeTimestamp $where.Value }}, in {{ printf "%.0f" $alert }} stream{{ if gt $alert 1.0 }}s{{ end }}, {{ if eq (index $labels "cause") "gross_error" }}errors are far larger than any before, as after a change of unit{{ else if eq (index $labels "cause") "frozen" }}the forecast or the verification has stopped changing{{ else if eq (index $labels "cause") "repeated" }}an earlier run or day is being sent again{{ else if eq (index $labels "cause") "shifted" }}the values fit a neighbouring valid time better than their own{{ else if eq (index $labels "cause") "bias" }}the forecasts are off to one side, beyond what is usual for them{{ else if eq (index $labels "cause") "slope" }}high and low forecasts are off in opposite directions, beyond what is usual{{ else if eq (index $labels "cause") "spread" }}errors are larger than usual{{ else if eq (index $labels "cause") "missing" }}records that are due have not come{{ else if eq (index $labels "cause") "skill" }}the forecasts have lost their skill{{ else }}something has gone wrong{{ end }}.{{ if eq (index $labels "side") "forecast" }} Look at the forecasts.{{ else if eq (index $labels "side") "verification" }} Look at the verifications.{{ else }}{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/problem?id={{ urlquery (index $labels "problem") }}
      runbook: docs/runbook.md#calibmonproblem
  - uid: CalibmonProblem-critical
    title: CalibmonProblem (critical)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="page"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="page"}[15m])) > 0
          and on (job, namespace, problem) ((calibmon_problem{urgency="page"} > 0 unless on (job, namespace) calibmon_problem_history == 1)
          or last_over_time((calibmon_problem{urgency="page"} > 0 unless on (job, namespace) calibmon_problem_history == 1)[6h:15s])
          or ALERTS{alertname="CalibmonProblem", urgency="page"})
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="page"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="page"}[15m])) > 0
          and on (job, namespace, problem) ((calibmon_problem{urgency="page"} > 0 unless on (job, namespace) calibmon_problem_history == 1)
          or last_over_time((calibmon_problem{urgency="page"} > 0 unless on (job, namespace) calibmon_problem_history == 1)[6h:15s])
          or ALERTS{alertname="CalibmonProblem", urgency="page"})) - 1)
          + on (job, namespace, problem) group_left (instance, status_url) (topk by (job, namespace, problem) (1, calibmon_problem_onset_timestamp_seconds or on (job, namespace, problem) last_over_time(calibmon_problem_onset_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () (min without (instance, pod, container, endpoint, service, status_url) (calibmon_problem{urgency="page"} or on (job, namespace, problem) last_over_time(calibmon_problem{urgency="page"}[15m])) > 0
          and on (job, namespace, problem) ((calibmon_problem{urgency="page"} > 0 unless on (job, namespace) calibmon_problem_history == 1)
          or last_over_time((calibmon_problem{urgency="page"} > 0 unless on (job, namespace) calibmon_problem_history == 1)[6h:15s])
          or ALERTS{alertname="CalibmonProblem", urgency="page"})) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
      urgency: page
      rule: CalibmonProblem
    annotations:
      summary: 'Problem {{ $labels.problem }}: {{ $labels.cause }}{{ range $name, $text := $labels }}{{
        if not (match "^(job|namespace|problem|cause|side|urgency|severity|alertname|__.*|rule|grafana_folder)$"
        $name) }}, {{ $name }} {{ $text }}{{ end }}{{ end }}.'
      description: |-
        {{ $where := $values.where -}}
        {{ $alert := $values.alert.Value -}}
        Since about {{ humanizeTimestamp $where.Value }}, in {{ printf "%.0f" $alert }} stream{{ if gt $alert 1.0 }}s{{ end }}, {{ if eq (index $labels "cause") "gross_error" }}errors are far larger than any before, as after a change of unit{{ else if eq (index $labels "cause") "frozen" }}the forecast or the verification has stopped changing{{ else if eq (index $labels "cause") "repeated" }}an earlier run or day is being sent again{{ else if eq (index $labels "cause") "shifted" }}the values fit a neighbouring valid time better than their own{{ else if eq (index $labels "cause") "bias" }}the forecasts are off to one side, beyond what is usual for them{{ else if eq (index $labels "cause") "slope" }}high and low forecasts are off in opposite directions, beyond what is usual{{ else if eq (index $labels "cause") "spread" }}errors are larger than usual{{ else if eq (index $labels "cause") "missing" }}records that are due have not come{{ else if eq (index $labels "cause") "skill" }}the forecasts have lost their skill{{ else }}something has gone wrong{{ end }}.{{ if eq (index $labels "side") "forecast" }} Look at the forecasts.{{ else if eq (index $labels "side") "verification" }} Look at the verifications.{{ else }}{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/problem?id={{ urlquery (index $labels "problem") }}
      runbook: docs/runbook.md#calibmonproblem
- name: calibmon-models
  orgId: 1
  folder: calibmon
  interval: 1m
  rules:
  - uid: CalibmonModelUnreliable-warning
    title: CalibmonModelUnreliable (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: count by (job, namespace, model, kind) (max by (job, namespace, series, model, kind, level,
          threshold, lead) (calibmon_alert_state or on (job, namespace, series, model, kind, level, threshold,
          lead) last_over_time(calibmon_alert_state[15m])) > 0)
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (count by (job, namespace, model, kind) (max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_alert_state[15m])) > 0)) - 1)
          + on (job, namespace, model, kind) group_left (instance, status_url) (topk by (job, namespace, model, kind) (1, calibmon_alert_state or on (job, namespace, model, kind) last_over_time(calibmon_alert_state[15m])))
          or ignoring (instance, status_url) (group without () (count by (job, namespace, model, kind) (max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_alert_state[15m])) > 0)) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonModelUnreliable
    annotations:
      summary: The {{ $labels.kind }} forecasts of the model {{ $labels.model }} are not reliable.
      description: |-
        {{ $where := $values.where -}}
        {{ $alert := $values.alert.Value -}}
        In {{ printf "%.0f" $alert }} stream{{ if gt $alert 1.0 }}s{{ end }} they differ from their verifications by more than chance allows. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/unreliable?model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}
      runbook: docs/runbook.md#calibmonmodelunreliable
- name: calibmon-incidents
  orgId: 1
  folder: calibmon
  interval: 1m
  rules:
  - uid: CalibmonIncident-warning
    title: CalibmonIncident (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          (group by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_onset_timestamp_seconds[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_onset_timestamp_seconds))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
          and on (job, namespace, series, model, kind, level, threshold, lead) max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_incident_state or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_state[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_state))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s]))) >= 1
          unless on (job, namespace, series, model, kind, level, threshold, lead) (time() - calibmon_newest_valid_timestamp_seconds > 3600 unless irate(calibmon_newest_valid_timestamp_seconds[5m]) <= 60
          unless on (job, namespace, series, model, kind, level, threshold, lead) (ALERTS{alertname="CalibmonIncident", alertstate="firing"}
          or calibmon_incident_onset_timestamp_seconds == calibmon_incident_onset_timestamp_seconds offset 5m)))
          * on (job, namespace) group_left (urgency) (label_replace(group by (job, namespace) (last_over_time(calibmon_problems_enabled[15m]) == 1), "urgency", "none", "", "")
          or on (job, namespace) label_replace(group by (job, namespace) (last_over_time(calibmon_incident_state[15m])), "urgency", "page", "", ""))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () ((group by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_onset_timestamp_seconds[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_onset_timestamp_seconds))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
          and on (job, namespace, series, model, kind, level, threshold, lead) max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_incident_state or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_state[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_state))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s]))) >= 1
          unless on (job, namespace, series, model, kind, level, threshold, lead) (time() - calibmon_newest_valid_timestamp_seconds > 3600 unless irate(calibmon_newest_valid_timestamp_seconds[5m]) <= 60
          unless on (job, namespace, series, model, kind, level, threshold, lead) (ALERTS{alertname="CalibmonIncident", alertstate="firing"}
          or calibmon_incident_onset_timestamp_seconds == calibmon_incident_onset_timestamp_seconds offset 5m)))
          * on (job, namespace) group_left (urgency) (label_replace(group by (job, namespace) (last_over_time(calibmon_problems_enabled[15m]) == 1), "urgency", "none", "", "")
          or on (job, namespace) label_replace(group by (job, namespace) (last_over_time(calibmon_incident_state[15m])), "urgency", "page", "", ""))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_incident_onset_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () ((group by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_onset_timestamp_seconds[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_onset_timestamp_seconds))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
          and on (job, namespace, series, model, kind, level, threshold, lead) max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_incident_state or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_state[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_state))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s]))) >= 1
          unless on (job, namespace, series, model, kind, level, threshold, lead) (time() - calibmon_newest_valid_timestamp_seconds > 3600 unless irate(calibmon_newest_valid_timestamp_seconds[5m]) <= 60
          unless on (job, namespace, series, model, kind, level, threshold, lead) (ALERTS{alertname="CalibmonIncident", alertstate="firing"}
          or calibmon_incident_onset_timestamp_seconds == calibmon_incident_onset_timestamp_seconds offset 5m)))
          * on (job, namespace) group_left (urgency) (label_replace(group by (job, namespace) (last_over_time(calibmon_problems_enabled[15m]) == 1), "urgency", "none", "", "")
          or on (job, namespace) label_replace(group by (job, namespace) (last_over_time(calibmon_incident_state[15m])), "urgency", "page", "", ""))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 15s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonIncident
    annotations:
      summary: '{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index $labels "level")
        }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{ . }}{{ end }}{{
        with (index $labels "lead") }}, lead {{ . }}{{ end }}) has just gone wrong: {{ $labels.cause }}.'
      description: |-
        {{ $where := $values.where -}}
        Since about {{ humanizeTimestamp $where.Value }}, {{ if eq (index $labels "cause") "gross_error" }}errors are far larger than any before, as after a change of unit{{ else if eq (index $labels "cause") "frozen" }}the forecast or the verification has stopped changing{{ else if eq (index $labels "cause") "repeated" }}an earlier run or day is being sent again{{ else if eq (index $labels "cause") "shifted" }}the values fit a neighbouring valid time better than their own{{ else if eq (index $labels "cause") "bias" }}the forecasts are off to one side, beyond what is usual for them{{ else if eq (index $labels "cause") "slope" }}high and low forecasts are off in opposite directions, beyond what is usual{{ else if eq (index $labels "cause") "spread" }}errors are larger than usual{{ else }}the stream departs from its past{{ end }}. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonincident
  - uid: CalibmonIncident-critical
    title: CalibmonIncident (critical)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          (group by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_onset_timestamp_seconds[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_onset_timestamp_seconds))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
          and on (job, namespace, series, model, kind, level, threshold, lead) max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_incident_state or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_state[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_state))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s]))) >= 2
          unless on (job, namespace, series, model, kind, level, threshold, lead) (time() - calibmon_newest_valid_timestamp_seconds > 3600 unless irate(calibmon_newest_valid_timestamp_seconds[5m]) <= 60
          unless on (job, namespace, series, model, kind, level, threshold, lead) (ALERTS{alertname="CalibmonIncident", alertstate="firing"}
          or calibmon_incident_onset_timestamp_seconds == calibmon_incident_onset_timestamp_seconds offset 5m)))
          * on (job, namespace) group_left (urgency) (label_replace(group by (job, namespace) (last_over_time(calibmon_problems_enabled[15m]) == 1), "urgency", "none", "", "")
          or on (job, namespace) label_replace(group by (job, namespace) (last_over_time(calibmon_incident_state[15m])), "urgency", "page", "", ""))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () ((group by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_onset_timestamp_seconds[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_onset_timestamp_seconds))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
          and on (job, namespace, series, model, kind, level, threshold, lead) max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_incident_state or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_state[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_state))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s]))) >= 2
          unless on (job, namespace, series, model, kind, level, threshold, lead) (time() - calibmon_newest_valid_timestamp_seconds > 3600 unless irate(calibmon_newest_valid_timestamp_seconds[5m]) <= 60
          unless on (job, namespace, series, model, kind, level, threshold, lead) (ALERTS{alertname="CalibmonIncident", alertstate="firing"}
          or calibmon_incident_onset_timestamp_seconds == calibmon_incident_onset_timestamp_seconds offset 5m)))
          * on (job, namespace) group_left (urgency) (label_replace(group by (job, namespace) (last_over_time(calibmon_problems_enabled[15m]) == 1), "urgency", "none", "", "")
          or on (job, namespace) label_replace(group by (job, namespace) (last_over_time(calibmon_incident_state[15m])), "urgency", "page", "", ""))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_incident_onset_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () ((group by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_incident_onset_timestamp_seconds or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_onset_timestamp_seconds[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_onset_timestamp_seconds))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
          and on (job, namespace, series, model, kind, level, threshold, lead) max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_incident_state or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_incident_state[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_incident_state))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s]))) >= 2
          unless on (job, namespace, series, model, kind, level, threshold, lead) (time() - calibmon_newest_valid_timestamp_seconds > 3600 unless irate(calibmon_newest_valid_timestamp_seconds[5m]) <= 60
          unless on (job, namespace, series, model, kind, level, threshold, lead) (ALERTS{alertname="CalibmonIncident", alertstate="firing"}
          or calibmon_incident_onset_timestamp_seconds == calibmon_incident_onset_timestamp_seconds offset 5m)))
          * on (job, namespace) group_left (urgency) (label_replace(group by (job, namespace) (last_over_time(calibmon_problems_enabled[15m]) == 1), "urgency", "none", "", "")
          or on (job, namespace) label_replace(group by (job, namespace) (last_over_time(calibmon_incident_state[15m])), "urgency", "page", "", ""))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 15s
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
      rule: CalibmonIncident
    annotations:
      summary: '{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index $labels "level")
        }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{ . }}{{ end }}{{
        with (index $labels "lead") }}, lead {{ . }}{{ end }}) has just gone wrong: {{ $labels.cause }}.'
      description: |-
        {{ $where := $values.where -}}
        Since about {{ humanizeTimestamp $where.Value }}, {{ if eq (index $labels "cause") "gross_error" }}errors are far larger than any before, as after a change of unit{{ else if eq (index $labels "cause") "frozen" }}the forecast or the verification has stopped changing{{ else if eq (index $labels "cause") "repeated" }}an earlier run or day is being sent again{{ else if eq (index $labels "cause") "shifted" }}the values fit a neighbouring valid time better than their own{{ else if eq (index $labels "cause") "bias" }}the forecasts are off to one side, beyond what is usual for them{{ else if eq (index $labels "cause") "slope" }}high and low forecasts are off in opposite directions, beyond what is usual{{ else if eq (index $labels "cause") "spread" }}errors are larger than usual{{ else }}the stream departs from its past{{ end }}. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonincident
- name: calibmon
  orgId: 1
  folder: calibmon
  interval: 1m
  rules:
  - uid: CalibmonStreamUnreliable-warning
    title: CalibmonStreamUnreliable (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m]))
          >= 1
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
        instant: true
        range: false
    - refId: pairs
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: pairs
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_pairs[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 1))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
        instant: true
        range: false
    - refId: peak
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: peak
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_peak_forecast[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 1))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
        instant: true
        range: false
    - refId: deviation
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: deviation
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_peak_deviation[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 1))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
        instant: true
        range: false
    - refId: coverage
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: coverage
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_coverage[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 1))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
        instant: true
        range: false
    - refId: wild
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: wild
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_wild_pairs[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 1))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 1) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonStreamUnreliable
    annotations:
      summary: The forecasts of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index
        $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{
        . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) are not reliable.
      description: |-
        {{ $where := $values.where -}}
        {{ $pairs := $values.pairs.Value -}}
        {{ $peak := $values.peak.Value -}}
        {{ $deviation := $values.deviation.Value -}}
        {{ $coverage := $values.coverage.Value -}}
        {{ $wild := $values.wild.Value -}}
        {{ if $wild }}Wild values have come in a run, in {{ printf "%.0f" $wild }} pairs.{{ else if $pairs }}In the last {{ printf "%.0f" $pairs }} pairs, {{ if eq (index $labels "kind") "probability" }}forecasts up to {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}verify too often{{ else }}verify too rarely{{ end }}{{ else if eq (index $labels "kind") "mean" }}forecasts up to {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}are too low{{ else }}are too high{{ end }}{{ else if eq (index $labels "kind") "quantile" }}forecasts up to {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}are too high{{ else }}are too low{{ end }}{{ else if eq (index $labels "kind") "interval" }}intervals up to a spread of {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}are too wide{{ else }}are too narrow{{ end }}{{ else }}{{ end }} (deviation {{ printf "%+.3g" $deviation }}).{{ with $coverage }} In all they hold {{ humanizePercentage . }} of verifications.{{ end }}{{ else }}They differ from their verifications by more than chance allows.{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonstreamunreliable
  - uid: CalibmonStreamUnreliable-critical
    title: CalibmonStreamUnreliable (critical)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m]))
          >= 2
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
        instant: true
        range: false
    - refId: pairs
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: pairs
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_pairs[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 2))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
        instant: true
        range: false
    - refId: peak
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: peak
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_peak_forecast[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 2))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
        instant: true
        range: false
    - refId: deviation
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: deviation
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_peak_deviation[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 2))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
        instant: true
        range: false
    - refId: coverage
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: coverage
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_coverage[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 2))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
        instant: true
        range: false
    - refId: wild
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: wild
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left () (last_over_time(calibmon_wild_pairs[15m]) and topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_statistic[15m]) and last_over_time(calibmon_alert_state[15m]) >= 2))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_alert_state[15m])) >= 2) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
      urgency: ticket
      rule: CalibmonStreamUnreliable
    annotations:
      summary: The forecasts of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index
        $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{
        . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) are not reliable.
      description: |-
        {{ $where := $values.where -}}
        {{ $pairs := $values.pairs.Value -}}
        {{ $peak := $values.peak.Value -}}
        {{ $deviation := $values.deviation.Value -}}
        {{ $coverage := $values.coverage.Value -}}
        {{ $wild := $values.wild.Value -}}
        {{ if $wild }}Wild values have come in a run, in {{ printf "%.0f" $wild }} pairs.{{ else if $pairs }}In the last {{ printf "%.0f" $pairs }} pairs, {{ if eq (index $labels "kind") "probability" }}forecasts up to {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}verify too often{{ else }}verify too rarely{{ end }}{{ else if eq (index $labels "kind") "mean" }}forecasts up to {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}are too low{{ else }}are too high{{ end }}{{ else if eq (index $labels "kind") "quantile" }}forecasts up to {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}are too high{{ else }}are too low{{ end }}{{ else if eq (index $labels "kind") "interval" }}intervals up to a spread of {{ printf "%.4g" $peak }} {{ if gt $deviation 0.0 }}are too wide{{ else }}are too narrow{{ end }}{{ else }}{{ end }} (deviation {{ printf "%+.3g" $deviation }}).{{ with $coverage }} In all they hold {{ humanizePercentage . }} of verifications.{{ end }}{{ else }}They differ from their verifications by more than chance allows.{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonstreamunreliable
  - uid: CalibmonStreamWasUnreliable-warning
    title: CalibmonStreamWasUnreliable (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace, series, model, kind, level, threshold, lead) (increase(calibmon_alerts_total[10m])) > 0
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (max_over_time(calibmon_alert_state[15m])) > 0
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (sum by (job, namespace, series, model, kind, level, threshold, lead) (increase(calibmon_alerts_total[10m])) > 0
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (max_over_time(calibmon_alert_state[15m])) > 0) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () (sum by (job, namespace, series, model, kind, level, threshold, lead) (increase(calibmon_alerts_total[10m])) > 0
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (max_over_time(calibmon_alert_state[15m])) > 0) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonStreamWasUnreliable
    annotations:
      summary: The forecasts of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index
        $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{
        . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) were not reliable for a
        while.
      description: |-
        {{ $where := $values.where -}}
        An alert rose and ended between two scrapes. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonstreamwasunreliable
  - uid: CalibmonStreamStale-warning
    title: CalibmonStreamStale (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m]))
          > clamp_min(5 * max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pair_interval_seconds[15m])), 26 * 3600)
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m]))
          > clamp_min(5 * max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pair_interval_seconds[15m])), 26 * 3600)) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, last_over_time(calibmon_last_pair_timestamp_seconds[15m])))
          or ignoring (instance, status_url) (group without () (time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m]))
          > clamp_min(5 * max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pair_interval_seconds[15m])), 26 * 3600)) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonStreamStale
    annotations:
      summary: '{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index $labels "level")
        }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{ . }}{{ end }}{{
        with (index $labels "lead") }}, lead {{ . }}{{ end }}) gets no new pairs.'
      description: |-
        {{ $where := $values.where -}}
        There has been no pair for over 26 hours and 5 of the stream's usual intervals, so its verdict is out of date. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonstreamstale
  - uid: CalibmonPairsSetAside-warning
    title: CalibmonPairsSetAside (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_set_aside_pairs[15m]))
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_set_aside_pairs[15m]))
          <= max by (job, namespace, series, model, kind, level, threshold, lead) (max_over_time(calibmon_set_aside_pairs[1d] offset 1d))
          or (group by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[15m]))
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[15m]))
          == max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[1d] offset 1d)))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_set_aside_pairs[15m]))
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_set_aside_pairs[15m]))
          <= max by (job, namespace, series, model, kind, level, threshold, lead) (max_over_time(calibmon_set_aside_pairs[1d] offset 1d))
          or (group by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[15m]))
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[15m]))
          == max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[1d] offset 1d)))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_set_aside_pairs or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_set_aside_pairs[15m])) or on (job, namespace, series, model, kind, level, threshold, lead) 0 * topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_wild_verification or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_wild_verification[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_set_aside_pairs[15m]))
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_set_aside_pairs[15m]))
          <= max by (job, namespace, series, model, kind, level, threshold, lead) (max_over_time(calibmon_set_aside_pairs[1d] offset 1d))
          or (group by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[15m]))
          unless max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[15m]))
          == max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_wild_verification[1d] offset 1d)))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonPairsSetAside
    annotations:
      summary: '{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index $labels "level")
        }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{ . }}{{ end }}{{
        with (index $labels "lead") }}, lead {{ . }}{{ end }}) got a wild value.'
      description: |-
        {{ $where := $values.where -}}
        {{ if $where.Value }}Pairs set aside from its test: {{ printf "%.0f" $where.Value }}.{{ else }}A verification lies far beyond any before.{{ end }} A code for a missing value may have come as a number. Send the right value, or null. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonpairssetaside
  - uid: CalibmonStreamNeverPairs-warning
    title: CalibmonStreamNeverPairs (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_unjudged or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_unjudged[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"no_verifications|no_match|times_off|dates_in_1970|ids_differ|not_binary"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonStreamNeverPairs
    annotations:
      summary: The forecasts of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index
        $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{
        . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) never pair.
      description: |-
        {{ $where := $values.where -}}
        {{ if eq (index $labels "cause") "no_verifications" }}Its forecasts are overdue, and no verification has come for the series; check that both sides spell the series alike.{{ else if eq (index $labels "cause") "no_match" }}Its forecasts are overdue, and no verification has the valid time of one; check both sides' valid times and time zones.{{ else if eq (index $labels "cause") "times_off" }}Verifications are a little off the forecasts' valid times; set join: {step, tolerance} in the monitor.{{ else if eq (index $labels "cause") "dates_in_1970" }}Valid times lie in 1970, so they are probably days or another unit taken for seconds; give valid_time its unit.{{ else if eq (index $labels "cause") "ids_differ" }}No verification has the id of a forecast; send the same id on both sides, or on neither.{{ else if eq (index $labels "cause") "not_binary" }}The verifications are not 0 or 1; give the forecasts a threshold.{{ else }}{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonstreamneverpairs
  - uid: CalibmonStreamUntestable-warning
    title: CalibmonStreamUntestable (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_unjudged or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_unjudged[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"lead_unit|windows_too_short|too_few_events|limit_too_small|readings_missing"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonStreamUntestable
    annotations:
      summary: No window of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index
        $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{
        . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) can be tested.
      description: |-
        {{ $where := $values.where -}}
        {{ if eq (index $labels "cause") "lead_unit" }}The lead is so long that it is probably in milliseconds or a smaller unit; give lead_time its unit.{{ else if eq (index $labels "cause") "windows_too_short" }}Its full windows are too short for its lead; give it a longer one with overrides.{{ else if eq (index $labels "cause") "too_few_events" }}Its full windows hold too few events to test; give it a longer one with overrides.{{ else if eq (index $labels "cause") "limit_too_small" }}Its forecasts are dropped before their verifications come; raise max_pending, and perhaps limits.max_unmatched, to the values on the stream's page.{{ else if eq (index $labels "cause") "readings_missing" }}Readings come, but no step has all that it needs; check join.every, and give a tolerance if readings are a little off their times.{{ else }}{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonstreamuntestable
  - uid: CalibmonProbabilitiesInPerCent-warning
    title: CalibmonProbabilitiesInPerCent (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"per_cent"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"per_cent"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"per_cent"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"per_cent"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"per_cent"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"per_cent"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_unjudged or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_unjudged[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"per_cent"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"per_cent"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"per_cent"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonProbabilitiesInPerCent
    annotations:
      summary: The probabilities of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with
        (index $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold
        {{ . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) seem to be in per cent.
      description: |-
        {{ $where := $values.where -}}
        {{ if eq (index $labels "cause") "per_cent" }}The only forecasts taken are 0 and 1, so the rest are probably in per cent; give the value a scale of 0.01.{{ else }}{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonprobabilitiesinpercent
  - uid: CalibmonSettingMissing-warning
    title: CalibmonSettingMissing (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_unjudged or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_unjudged[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, cause) (calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"} or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"}[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_unjudged{cause=~"setting_missing|shared_shock|needs_windows"}))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonSettingMissing
    annotations:
      summary: The monitor of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index
        $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{
        . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) may lack a setting.
      description: |-
        {{ $where := $values.where -}}
        {{ if eq (index $labels "cause") "setting_missing" }}Its records look as if its monitor lacks a setting, such as aggregate, shift or maturity; the stream's page names it.{{ else if eq (index $labels "cause") "shared_shock" }}Its cases of one valid time move together, so it alerts too easily; if they are different places or products, give each its own series.{{ else if eq (index $labels "cause") "needs_windows" }}Its pairs come so fast that its windows often alert by chance; set the longer windows that the stream's page names.{{ else }}{{ end }} See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonsettingmissing
  - uid: CalibmonRecordsOverwritten-warning
    title: CalibmonRecordsOverwritten (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          max by (job, namespace, series, model, kind, level, threshold, lead, side) (calibmon_overwriting_share or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_overwriting_share[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_overwriting_share))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, side) (calibmon_overwriting_share or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_overwriting_share[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_overwriting_share))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_overwriting_share or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_overwriting_share[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead, side) (calibmon_overwriting_share or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_overwriting_share[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_overwriting_share))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonRecordsOverwritten
    annotations:
      summary: The {{ $labels.side }}s of {{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{
        with (index $labels "level") }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }},
        threshold {{ . }}{{ end }}{{ with (index $labels "lead") }}, lead {{ . }}{{ end }}) overwrite
        each other.
      description: |-
        {{ $where := $values.where -}}
        As a rule they replace a different value for the same time, and only the last is tested. The series may lack a field such as the variable, or each member come on its own. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonrecordsoverwritten
  - uid: CalibmonPairTimesDisagree-warning
    title: CalibmonPairTimesDisagree (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_mistimed_share or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_mistimed_share[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_mistimed_share))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))
        instant: true
        range: false
    - refId: where
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: where
        expr: |-
          (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_mistimed_share or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_mistimed_share[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_mistimed_share))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
          + on (job, namespace, series, model, kind, level, threshold, lead) group_left (instance, status_url) (topk by (job, namespace, series, model, kind, level, threshold, lead) (1, calibmon_mistimed_share or on (job, namespace, series, model, kind, level, threshold, lead) last_over_time(calibmon_mistimed_share[15m])))
          or ignoring (instance, status_url) (group without () (max by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_mistimed_share or on (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_mistimed_share[15m])
          unless on (job, namespace, series, model, kind, level, threshold, lead) group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable)
          unless max_over_time(timestamp(group without () (calibmon_mistimed_share))[15m:15s])
          < on (job, namespace, series, model, kind, level, threshold, lead) group_left () max_over_time(timestamp(group by (job, namespace, series, model, kind, level, threshold, lead) (calibmon_alert_state or calibmon_untestable))[15m:15s])))) - 1)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      urgency: ticket
      rule: CalibmonPairTimesDisagree
    annotations:
      summary: '{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}{{ with (index $labels "level")
        }}, level {{ . }}{{ end }}{{ with (index $labels "threshold") }}, threshold {{ . }}{{ end }}{{
        with (index $labels "lead") }}, lead {{ . }}{{ end }}) pairs records whose valid times disagree.'
      description: |-
        {{ $where := $values.where -}}
        They were joined by id. If each side numbers its own rows there, the pairs are wrong. See {{ or (index $where.Labels "status_url") (print "http://" (index $where.Labels "instance")) }}/stream?series={{ urlquery (index $labels "series") }}&model={{ urlquery (index $labels "model") }}&kind={{ urlquery (index $labels "kind") }}&level={{ urlquery (index $labels "level") }}&threshold={{ urlquery (index $labels "threshold") }}&lead={{ urlquery (index $labels "lead") }}
      runbook: docs/runbook.md#calibmonpairtimesdisagree
- name: calibmon-service
  orgId: 1
  folder: calibmon
  interval: 1m
  rules:
  - uid: CalibmonNothingJoining-warning
    title: CalibmonNothingJoining (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace) (increase(calibmon_records_total[26h])) > 0
          and on (job, namespace) increase(calibmon_records_total[26h] offset 26h) > 0
          and on (job, namespace) max_over_time(calibmon_ready[15m]) == 1
          unless on (job, namespace) time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m])) <= 26 * 3600
          unless on (job, namespace) time() - max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_last_pair_timestamp_seconds[15m]))
          <= 5 * max by (job, namespace, series, model, kind, level, threshold, lead) (last_over_time(calibmon_pair_interval_seconds[15m]))
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonNothingJoining
    annotations:
      summary: calibmon gets records but makes no pairs.
      description: Records have been arriving for over 26 hours, yet no stream has a recent pair. One
        side is missing, or the two disagree on series, valid_time or id.
      runbook: docs/runbook.md#calibmonnothingjoining
  - uid: CalibmonRecordsRejected-warning
    title: CalibmonRecordsRejected (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace, side, reason) (increase(calibmon_rejected_total{reason!="no_monitor"}[1h]) > 0
          or (last_over_time(calibmon_rejected_total{reason!="no_monitor"}[1h]) > 0 unless last_over_time(calibmon_rejected_total{reason!="no_monitor"}[1h] offset 1h)))
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonRecordsRejected
    annotations:
      summary: 'calibmon rejects {{ $labels.side }}s: {{ $labels.reason }}.'
      description: Records were refused in the last hour. /api/v1/rejections has the latest, with where
        each came from and what is wrong with it.{{ if eq (index $labels "reason") "bad_probability" }}
        Probabilities may be in per cent. If so, those of 0 and 1 were taken as certainties, and their
        stream's verdict is wrong.{{ else }}{{ end }}
      runbook: docs/runbook.md#calibmonrecordsrejected
  - uid: CalibmonRecordsEvicted-warning
    title: CalibmonRecordsEvicted (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace, side) (increase(calibmon_evicted_total{side="forecast"}[1h]) > 0
          or (last_over_time(calibmon_evicted_total{side="forecast"}[1h]) > 0 unless last_over_time(calibmon_evicted_total{side="forecast"}[1h] offset 1h)))
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonRecordsEvicted
    annotations:
      summary: calibmon dropped forecasts that were never matched.
      description: In the last hour unmatched forecasts reached max_pending or limits.max_unmatched, and
        the oldest were dropped.
      runbook: docs/runbook.md#calibmonrecordsevicted
  - uid: CalibmonRecordsEvicted-info
    title: CalibmonRecordsEvicted (info)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace, side) (increase(calibmon_evicted_total{side="verification"}[1h]) > 0
          or (last_over_time(calibmon_evicted_total{side="verification"}[1h]) > 0 unless last_over_time(calibmon_evicted_total{side="verification"}[1h] offset 1h)))
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: info
      rule: CalibmonRecordsEvicted
    annotations:
      summary: calibmon dropped verifications that were never matched.
      description: In the last hour unmatched verifications reached max_pending or limits.max_unmatched,
        and the oldest were dropped.
      runbook: docs/runbook.md#calibmonrecordsevicted
  - uid: CalibmonEverythingSkipped-warning
    title: CalibmonEverythingSkipped (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace) (increase(calibmon_skipped_total[26h])) > 0
          and on (job, namespace) last_over_time(calibmon_skipped_total[1h] offset 26h) > 0
          unless on (job, namespace) increase(calibmon_records_total[26h]) > 0
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonEverythingSkipped
    annotations:
      summary: calibmon skips every message.
      description: For 26 hours messages have come, and none has met the `where` of an input.
      runbook: docs/runbook.md#calibmoneverythingskipped
  - uid: CalibmonQuantilesCrossing-info
    title: CalibmonQuantilesCrossing (info)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace) (increase(calibmon_crossing_quantiles_total[1h]) > 0
          or (last_over_time(calibmon_crossing_quantiles_total[1h]) > 0 unless last_over_time(calibmon_crossing_quantiles_total[1h] offset 1h)))
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: info
      rule: CalibmonQuantilesCrossing
    annotations:
      summary: calibmon gets sets of quantiles that cross.
      description: In the last hour a forecast had a lower value at a higher level. It was still tested.
      runbook: docs/runbook.md#calibmonquantilescrossing
  - uid: CalibmonReadingStalled-critical
    title: CalibmonReadingStalled (critical)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          group by (job, namespace) (last_over_time(calibmon_reading_stalled[5m]) > 0
          or last_over_time(calibmon_registry_down[5m]) > 0
          or (last_over_time(calibmon_consumer_lag[5m]) > 0
          unless on (job, namespace) increase(calibmon_records_total[5m]) > 0
          unless on (job, namespace) increase(calibmon_rejected_total[5m]) > 0
          unless on (job, namespace) increase(calibmon_missing_total[5m]) > 0
          unless on (job, namespace) increase(calibmon_skipped_total[5m]) > 0))
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
      rule: CalibmonReadingStalled
    annotations:
      summary: calibmon has stopped reading from Kafka.
      description: For 5 minutes a broker or the schema registry has been out of reach, or messages have
        waited while none was read. No forecast is being watched. /readyz and the log say why.
      runbook: docs/runbook.md#calibmonreadingstalled
  - uid: CalibmonRegistryDown-warning
    title: CalibmonRegistryDown (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: max by (job, namespace) (last_over_time(calibmon_registry_down[5m])) > 0
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonRegistryDown
    annotations:
      summary: calibmon cannot reach its schema registry.
      description: Reading has waited for a schema for 5 minutes. Nothing is lost while the topics keep
        their messages, but alerts are late.
      runbook: docs/runbook.md#calibmonregistrydown
  - uid: CalibmonConsumerLag-warning
    title: CalibmonConsumerLag (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace, topic) (max by (job, namespace, topic, partition) (last_over_time(calibmon_consumer_lag[5m]))) > 10000
          or (sum by (job, namespace, topic) (last_over_time(calibmon_consumer_lag[5m])) > 0
          unless on (job, namespace) increase(calibmon_records_total[5m]) > 0)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 15m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonConsumerLag
    annotations:
      summary: calibmon is behind on the topic {{ $labels.topic }}.
      description: For 15 minutes over 10,000 messages have been waiting, or some have while none was
        read.
      runbook: docs/runbook.md#calibmonconsumerlag
  - uid: CalibmonOffsetGap-warning
    title: CalibmonOffsetGap (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          sum by (job, namespace, topic, reason) (increase(calibmon_offset_gaps_total[1h]) > 0
          or (last_over_time(calibmon_offset_gaps_total[1h]) > 0 unless last_over_time(calibmon_offset_gaps_total[1h] offset 1h)))
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonOffsetGap
    annotations:
      summary: calibmon may have missed messages of the topic {{ $labels.topic }}.
      description: A saved offset was no longer in the topic ({{ $labels.reason }}). The log gives the
        partition and the offsets.
      runbook: docs/runbook.md#calibmonoffsetgap
  - uid: CalibmonSaveFailing-critical
    title: CalibmonSaveFailing (critical)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: sum by (job, namespace) (increase(calibmon_save_failures_total[2m])) > 0
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
      rule: CalibmonSaveFailing
    annotations:
      summary: calibmon cannot save its state.
      description: Saves have been failing for 5 minutes, so nothing new is acknowledged. The disk may
        be full; the log names the cause.
      runbook: docs/runbook.md#calibmonsavefailing
  - uid: CalibmonStateHasOneCopy-warning
    title: CalibmonStateHasOneCopy (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: min by (job, namespace) (last_over_time(calibmon_state_replicas[15m])) == 1
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 15m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonStateHasOneCopy
    annotations:
      summary: Kafka keeps only one copy of calibmon's state.
      description: The loss of one broker's disk would lose windows and waiting records.
      runbook: docs/runbook.md#calibmonstatehasonecopy
  - uid: CalibmonReloadRefused-warning
    title: CalibmonReloadRefused (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: count by (job, namespace) (calibmon_config_last_reload_successful == 0)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 0s
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonReloadRefused
    annotations:
      summary: calibmon refused its changed configuration.
      description: The old one is still in force, and a restart may fail. The log says what is wrong.
      runbook: docs/runbook.md#calibmonreloadrefused
  - uid: CalibmonStreamsHidden-warning
    title: CalibmonStreamsHidden (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: sum by (job, namespace) (last_over_time(calibmon_hidden_streams[15m])) > 0
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 15m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonStreamsHidden
    annotations:
      summary: calibmon has stored streams that it does not watch.
      description: No monitor matches them any more. The log names them.
      runbook: docs/runbook.md#calibmonstreamshidden
  - uid: CalibmonNotReady-warning
    title: CalibmonNotReady (warning)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: count by (job, namespace) (last_over_time(calibmon_ready[5m]) == 0)
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 15m
    noDataState: OK
    execErrState: Error
    labels:
      severity: warning
      rule: CalibmonNotReady
    annotations:
      summary: calibmon is running but takes no records.
      description: A replica has not been ready for 15 minutes. /readyz says why, such as a broker that
        it cannot reach.
      runbook: docs/runbook.md#calibmonnotready
  - uid: CalibmonDown-critical
    title: CalibmonDown (critical)
    condition: firing
    data:
    - refId: alert
      datasourceUid: prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: alert
        expr: |-
          (group by (job, namespace) (last_over_time(up{job=~".*calibmon.*"}[1d])) unless on (job, namespace) up{job=~".*calibmon.*"} == 1)
          or absent_over_time(up{job=~".*calibmon.*"}[1d])
        instant: true
        range: false
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: firing
        type: math
        expression: $alert > 0
    for: 5m
    noDataState: OK
    execErrState: Error
    labels:
      severity: critical
      rule: CalibmonDown
    annotations:
      summary: calibmon is down.
      description: No replica has answered a scrape for 5 minutes, so no forecast is being watched.
      runbook: docs/runbook.md#calibmondown
