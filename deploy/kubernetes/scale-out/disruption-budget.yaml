apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: calibmon
  labels: {app.kubernetes.io/name: calibmon}
spec:
  maxUnavailable: 1
  # While Kafka is away no replica is ready, and that should not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: calibmon}
