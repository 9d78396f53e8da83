apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ensemble-dask-closed
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: ensemble-dask}
  policyTypes: [Ingress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ensemble-dask-scheduler
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: scheduler}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: ensemble-dask}
      ports:
        - {protocol: TCP, port: 8786}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ensemble-dask-worker
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: worker}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: ensemble-dask
              app.kubernetes.io/component: scheduler
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: ensemble-dask
              app.kubernetes.io/component: worker
      ports:
        - {protocol: TCP, port: 8788}
