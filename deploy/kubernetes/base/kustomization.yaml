# A scheduler and workers, of the core kinds alone. See docs/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../common
  - scheduler.yaml
  - service.yaml
  - workers.yaml
components:
  - ../settings
