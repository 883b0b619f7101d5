apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: calibmon
spec:
  # More need the scale-out overlay: without it each replica would watch every series.
  replicas: 1
  serviceName: calibmon
  # A pod that a wrong configuration keeps from being ready does not hold up its own mend.
  podManagementPolicy: Parallel
  template:
    spec:
      automountServiceAccountToken: false
      # They would add variables named CALIBMON_*.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: calibmon
          # Not a public image: put yours here with `images` in your kustomization.
          image: localhost/calibmon:0.3.0
          args: [serve, --config, /etc/calibmon/config.yaml]
          env:
            - name: CALIBMON_HTTP__WRITE_TOKEN
              valueFrom:
                secretKeyRef: {name: calibmon, key: write-token, optional: true}
          ports:
            - {name: http, containerPort: 9730}
          # /healthz answers while the kernels compile and the state is restored.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/calibmon}
            - {name: config, mountPath: /etc/calibmon, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/calibmon, readOnly: true}
      volumes:
        - name: config
          configMap: {name: calibmon}
        - name: secrets
          secret: {secretName: calibmon, optional: true, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
