# The same cluster as in ../base, for the Dask operator.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../common
  - cluster.yaml
components:
  - ../settings
