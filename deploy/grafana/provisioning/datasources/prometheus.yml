apiVersion: 1
datasources:
  - name: Prometheus
    # The alert rules refer to this uid.
    uid: prometheus
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
    isDefault: true
    jsonData:
      # The longest scrape interval that the rules allow. With less, rates are empty for slow scrapes.
      timeInterval: 60s
