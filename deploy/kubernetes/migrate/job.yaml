apiVersion: batch/v1
kind: Job
metadata:
  name: calibmon-migrate
spec:
  template:
    spec:
      # It is refused while the replica still has the store.
      restartPolicy: OnFailure
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The kustomization fills in what is empty here.
      securityContext: {}
      containers:
        - name: migrate
          args: [migrate, --to, group, --config, /etc/calibmon/config.yaml]
          image: ""
          env: []
          securityContext: {}
          volumeMounts: []
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 4Gi}
      volumes:
        - name: state
          persistentVolumeClaim: {claimName: state-calibmon-0}
        - name: config
          configMap: {name: calibmon}
        - name: secrets
          secret: {secretName: calibmon, optional: true, defaultMode: 0440}
