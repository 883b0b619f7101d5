apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: calibmon
  labels: {app.kubernetes.io/name: calibmon}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: calibmon}
  endpoints:
    - port: http
      interval: 30s
      scrapeTimeout: 25s
      relabelings:
        # Where a browser finds the status page, for the links in alerts and Grafana. This suits
        # `kubectl port-forward calibmon-0 9730`; $1 would stand for the pod's name.
        - sourceLabels: [__meta_kubernetes_pod_name]
          targetLabel: status_url
          replacement: http://localhost:9730
