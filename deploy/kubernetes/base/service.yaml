apiVersion: v1
kind: Service
metadata:
  name: ensemble-dask-scheduler
spec:
  type: ClusterIP
  selector: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: scheduler}
  ports:
    - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
