apiVersion: 1
providers:
  - name: calibmon
    folder: calibmon
    type: file
    options:
      path: /etc/grafana/dashboards
