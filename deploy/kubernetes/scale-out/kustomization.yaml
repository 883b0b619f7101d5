# Replicas that share the series; see docs/scale-out.md. Their state is in Kafka. A volume only
# holds compiled kernels, on a CPU that is too old for the image's own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base, disruption-budget.yaml]
patches:
  - path: statefulset.yaml
