# An example job, for any of the clusters here.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - job.yaml
components:
  - ../settings
configMapGenerator:
  - name: ensemble-dask-example
    files: [job.toml]
