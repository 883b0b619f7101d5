rule_files: [../../../deploy/prometheus/rules.yml]
tests:
  - name: saves that keep failing, but not one that fails once
    interval: 1m
    input_series:
      - {series: 'calibmon_save_failures_total{job="calibmon",instance="a:1"}', values: 0 0 1x9 2+12x10 122x10}
    alert_rule_test:
      - {eval_time: 8m, alertname: CalibmonSaveFailing}
      - eval_time: 18m
        alertname: CalibmonSaveFailing
        exp_alerts:
          - exp_labels: {severity: critical, job: calibmon}
            exp_annotations:
              summary: calibmon cannot save its state.
              description: Saves have been failing for 5 minutes, so nothing new is acknowledged. The disk may be full; the log names the cause.
              runbook: docs/runbook.md#calibmonsavefailing
      - {eval_time: 26m, alertname: CalibmonSaveFailing}

  - name: not ready for long, even across a restart, but not for a slow start
    interval: 1m
    input_series:
      - {series: 'calibmon_ready{job="calibmon",instance="a:1"}', values: 0x4 1x14 0x7 stale}
      - {series: 'calibmon_ready{job="calibmon",instance="b:1"}', values: _x30 0x9 1x10}
    alert_rule_test:
      - {eval_time: 19m, alertname: CalibmonNotReady}
      - eval_time: 36m
        alertname: CalibmonNotReady
        exp_alerts:
          - exp_labels: {severity: warning, job: calibmon}
            exp_annotations:
              summary: calibmon is running but takes no records.
              description: A replica has not been ready for 15 minutes. /readyz says why, such as a broker that it cannot reach.
              runbook: docs/runbook.md#calibmonnotready
      - {eval_time: 41m, alertname: CalibmonNotReady}

  - name: down only once the last replica is, and still when discovery drops it
    interval: 1m
    input_series:
      - {series: 'up{job="calibmon",namespace="met",instance="a:1"}', values: 1x4 0x24 stale}
      - {series: 'up{job="calibmon",namespace="met",instance="b:1"}', values: 1x11 0x1 1x5 0x9 stale}
      - {series: 'up{job="calibmon",namespace="met",instance="c:1"}', values: _x50 1x10}
      - {series: 'up{job="node",instance="d:1"}', values: 0x60}
    alert_rule_test:
      - {eval_time: 19m, alertname: CalibmonDown}
      - eval_time: 26m
        alertname: CalibmonDown
        exp_alerts: &down
          - exp_labels: {severity: critical, job: calibmon, namespace: met}
            exp_annotations: &down_text
              summary: calibmon is down.
              description: No replica has answered a scrape for 5 minutes, so no forecast is being watched.
              runbook: docs/runbook.md#calibmondown
      - {eval_time: 45m, alertname: CalibmonDown, exp_alerts: *down}
      - {eval_time: 50m, alertname: CalibmonDown}

  - name: never scraped at all
    interval: 1m
    input_series:
      - {series: 'up{job="node",instance="d:1"}', values: 1x10}
    alert_rule_test:
      - eval_time: 6m
        alertname: CalibmonDown
        exp_alerts: [{exp_labels: {severity: critical}, exp_annotations: *down_text}]

  - name: a registry that stays away, but not one that restarts
    interval: 1m
    input_series:
      - {series: 'calibmon_registry_down{job="calibmon",instance="a:1"}', values: 0 1x2 0x5 1x9 0x5}
    alert_rule_test:
      - {eval_time: 8m, alertname: CalibmonRegistryDown}
      - eval_time: 16m
        alertname: CalibmonRegistryDown
        exp_alerts:
          - exp_labels: {severity: warning, job: calibmon}
            exp_annotations:
              summary: calibmon cannot reach its schema registry.
              description: Reading has waited for a schema for 5 minutes. Nothing is lost while the topics keep their messages, but alerts are late.
              runbook: docs/runbook.md#calibmonregistrydown
      - {eval_time: 21m, alertname: CalibmonRegistryDown}

  - name: one replica of two refuses a reload
    interval: 1m
    input_series:
      - {series: 'calibmon_config_last_reload_successful{job="calibmon",instance="a:1"}', values: 1x4 0x4 1x4}
      - {series: 'calibmon_config_last_reload_successful{job="calibmon",instance="b:1"}', values: 1x14}
    alert_rule_test:
      - {eval_time: 4m, alertname: CalibmonReloadRefused}
      - eval_time: 5m
        alertname: CalibmonReloadRefused
        exp_alerts:
          - exp_labels: {severity: warning, job: calibmon}
            exp_annotations:
              summary: calibmon refused its changed configuration.
              description: The old one is still in force, and a restart may fail. The log says what is wrong.
              runbook: docs/runbook.md#calibmonreloadrefused
      - {eval_time: 10m, alertname: CalibmonReloadRefused}

  - name: streams stay hidden
    interval: 1m
    input_series:
      - {series: 'calibmon_hidden_streams{job="calibmon",instance="a:1"}', values: 0x4 3x19 0x5}
    alert_rule_test:
      - {eval_time: 19m, alertname: CalibmonStreamsHidden}
      - eval_time: 21m
        alertname: CalibmonStreamsHidden
        exp_alerts:
          - exp_labels: {severity: warning, job: calibmon}
            exp_annotations:
              summary: calibmon has stored streams that it does not watch.
              description: No monitor matches them any more. The log names them.
              runbook: docs/runbook.md#calibmonstreamshidden
      - {eval_time: 25m, alertname: CalibmonStreamsHidden}

  - name: a group's state has one copy, until it gets three
    interval: 1m
    input_series:
      - {series: 'calibmon_state_replicas{job="calibmon",instance="a:1"}', values: 1x19 3x5}
    alert_rule_test:
      - {eval_time: 14m, alertname: CalibmonStateHasOneCopy}
      - eval_time: 16m
        alertname: CalibmonStateHasOneCopy
        exp_alerts:
          - exp_labels: {severity: warning, job: calibmon}
            exp_annotations:
              summary: Kafka keeps only one copy of calibmon's state.
              description: The loss of one broker's disk would lose windows and waiting records.
              runbook: docs/runbook.md#calibmonstatehasonecopy
      - {eval_time: 20m, alertname: CalibmonStateHasOneCopy}

  - name: stalled reading is one page whatever its cause, and a short outage or bad messages are none
    interval: 1m
    input_series:
      - {series: 'calibmon_reading_stalled{job="calibmon",instance="a:1",cause="kafka"}', values: 0 1 1 0 0 1x6 0x12}
      - {series: 'calibmon_reading_stalled{job="calibmon",instance="a:1",cause="registry"}', values: 0x11 1x3 0x8}
      - {series: 'calibmon_consumer_lag{job="stuck",instance="b:1",topic="t",partition="0"}', values: _x20 4x20}
      - {series: 'calibmon_records_total{job="stuck",instance="b:1",side="forecast"}', values: 7x40}
      - {series: 'calibmon_consumer_lag{job="rejecting",instance="c:1",topic="t",partition="0"}', values: 4x40}
      - {series: 'calibmon_rejected_total{job="rejecting",instance="c:1",side="forecast",reason="bad_time"}', values: 0+1x40}
    alert_rule_test:
      - {eval_time: 9m, alertname: CalibmonReadingStalled}
      - eval_time: 15m
        alertname: CalibmonReadingStalled
        exp_alerts:
          - exp_labels: {severity: critical, job: calibmon}
            exp_annotations: &stalled
              summary: calibmon has stopped reading from Kafka.
              description: For 5 minutes a broker or the schema registry has been out of reach, or messages have waited while none was read. No forecast is being watched. /readyz and the log say why.
              runbook: docs/runbook.md#calibmonreadingstalled
      - {eval_time: 16m, alertname: CalibmonReadingStalled}
      - eval_time: 26m
        alertname: CalibmonReadingStalled
        exp_alerts: [{exp_labels: {severity: critical, job: stuck}, exp_annotations: *stalled}]
