# The scheduler, every worker and the example job write to the same stores.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ensemble-dask-stores
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
