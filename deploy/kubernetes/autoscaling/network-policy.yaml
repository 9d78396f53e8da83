apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ensemble-dask-operator
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: scheduler}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
      ports:
        - {protocol: TCP, port: 8787}
