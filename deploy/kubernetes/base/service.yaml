apiVersion: v1
kind: Service
metadata:
  name: calibmon
spec:
  clusterIP: None
  ports:
    - {name: http, port: 9730, targetPort: http}
