# Replicas that share the series; see docs/scale-out.md. Their state is in Kafka, and each keeps
# its volume for the compiled kernels.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base, disruption-budget.yaml]
patches:
  - path: statefulset.yaml
