# The operator's cluster, with autoscaling. The operator cannot use TLS, so this opens one plain
# HTTP port to it alone. That port counts and retires workers, and has no dashboard.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../operator
  - autoscaler.yaml
  - network-policy.yaml
components:
  - ../settings
patches:
  - target: {kind: DaskCluster}
    patch: |
      - op: test
        path: /spec/scheduler/spec/containers/0/args/0
        value: --dashboard-address=127.0.0.1:8787
      - op: replace
        path: /spec/scheduler/spec/containers/0/args/0
        value: --dashboard-address=:8787
      - op: add
        path: /spec/scheduler/spec/containers/0/env
        value:
          - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
            value: '["distributed.http.health", "distributed.http.scheduler.api"]'
      - op: add
        path: /spec/scheduler/spec/containers/0/ports/-
        value: {name: http-api, containerPort: 8787}
      # The operator finds the port by this name.
      - op: add
        path: /spec/scheduler/service/ports/-
        value: {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-api}
      - op: replace
        path: /spec/worker/replicas
        value: 0
