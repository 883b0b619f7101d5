global:
  # Short, to keep up with the demo. The rules hold for intervals of up to a minute.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

alerting:
  # These reach nobody, and a large fleet has enough of them to push a page out of the queue.
  alert_relabel_configs:
    - source_labels: [alertname, urgency]
      regex: CalibmonStream(Was)?Unreliable;.*|CalibmonIncident;none
      action: drop
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  - job_name: calibmon
    static_configs:
      - targets: [calibmon:9730]
        labels:
          # Where a browser finds this target's status page, for the links in alerts and Grafana.
          status_url: http://localhost:9730
