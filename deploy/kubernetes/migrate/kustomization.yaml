# The step from base to scale-out: stops the single replica and copies its state into the group.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../scale-out, job.yaml]
replicas:
  - {name: calibmon, count: 0}
# The job is the replica's pod with another command.
replacements:
  - source: {kind: StatefulSet, fieldPath: spec.template.spec.securityContext}
    targets: [{select: {kind: Job}, fieldPaths: [spec.template.spec.securityContext]}]
  - source: {kind: StatefulSet, fieldPath: spec.template.spec.containers.0.securityContext}
    targets: [{select: {kind: Job}, fieldPaths: [spec.template.spec.containers.0.securityContext]}]
  - source: {kind: StatefulSet, fieldPath: spec.template.spec.containers.0.image}
    targets: [{select: {kind: Job}, fieldPaths: [spec.template.spec.containers.0.image]}]
  - source: {kind: StatefulSet, fieldPath: spec.template.spec.containers.0.env}
    targets: [{select: {kind: Job}, fieldPaths: [spec.template.spec.containers.0.env]}]
  - source: {kind: StatefulSet, fieldPath: spec.template.spec.containers.0.volumeMounts}
    targets: [{select: {kind: Job}, fieldPaths: [spec.template.spec.containers.0.volumeMounts]}]
