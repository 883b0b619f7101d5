apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [statefulset.yaml, service.yaml]
labels:
  - pairs: {app.kubernetes.io/name: calibmon}
    includeSelectors: true
# The map's name carries a hash of the file, so a change restarts the pods.
configMapGenerator:
  - name: calibmon
    files: [config.yaml]
