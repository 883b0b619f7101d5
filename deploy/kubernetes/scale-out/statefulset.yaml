apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: calibmon
spec:
  replicas: 3
  # In a rolling update the group settles before the next replica leaves.
  minReadySeconds: 30
  template:
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: calibmon}
      containers:
        - name: calibmon
          env:
            - {name: CALIBMON_KAFKA__SCALE_OUT, value: "true"}
