# Keeps the stores in a bucket, and claims no volume. The secret ensemble-dask-s3, which you
# create, holds ENSEMBLE_DASK_STORES=s3://BUCKET/PATH and the AWS_ variables.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: PersistentVolumeClaim}
    patch: |
      $patch: delete
      apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: {name: ensemble-dask-stores}
  - target: {kind: Deployment|Job}
    patch: |
      - op: replace
        path: /spec/template/spec/volumes/0
        value: {name: stores, emptyDir: {}}
      - op: replace
        path: /spec/template/spec/containers/0/envFrom
        value: [{configMapRef: {name: ensemble-dask}}, {secretRef: {name: ensemble-dask-s3}}]
  - target: {kind: DaskCluster}
    patch: |
      - op: replace
        path: /spec/scheduler/spec/volumes/0
        value: {name: stores, emptyDir: {}}
      - op: replace
        path: /spec/scheduler/spec/containers/0/envFrom
        value: [{configMapRef: {name: ensemble-dask}}, {secretRef: {name: ensemble-dask-s3}}]
      - op: replace
        path: /spec/worker/spec/volumes/0
        value: {name: stores, emptyDir: {}}
      - op: replace
        path: /spec/worker/spec/containers/0/envFrom
        value: [{configMapRef: {name: ensemble-dask}}, {secretRef: {name: ensemble-dask-s3}}]
