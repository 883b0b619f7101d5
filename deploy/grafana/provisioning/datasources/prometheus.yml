apiVersion: 1
datasources:
  - name: Prometheus
    # The alert rules refer to this uid.
    uid: prometheus
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
    isDefault: true
