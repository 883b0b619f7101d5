apiVersion: v1
kind: Service
metadata:
  name: calibmon
spec:
  clusterIP: None
  # The status page is needed most while a replica is not ready, as when Kafka is away.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 9730, targetPort: http}
