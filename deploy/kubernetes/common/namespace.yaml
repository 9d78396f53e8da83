apiVersion: v1
kind: Namespace
metadata:
  name: ensemble-dask
  labels:
    pod-security.kubernetes.io/enforce: restricted
