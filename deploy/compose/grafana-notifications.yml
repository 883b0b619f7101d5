# This replaces Grafana's whole notification policy, so it is for the Compose stack only.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: webhook
    receivers:
      - uid: webhook
        type: webhook
        settings:
          url: http://webhook:8080/grafana
policies:
  - orgId: 1
    receiver: webhook
    group_by: [alertname, job, namespace, series]
