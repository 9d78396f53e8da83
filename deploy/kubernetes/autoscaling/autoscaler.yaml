apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: ensemble-dask
spec:
  cluster: ensemble-dask
  minimum: 0
  maximum: 20
