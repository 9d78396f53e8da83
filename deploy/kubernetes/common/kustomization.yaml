# What the base and the operator's cluster share. First make the certificates:
#   ensemble-dask certificates deploy/kubernetes/common/certificates
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - network-policy.yaml
  - storage.yaml
# The example job is applied apart from these, and refers to them by name.
generatorOptions:
  disableNameSuffixHash: true
configMapGenerator:
  - name: ensemble-dask
    literals:
      - ENSEMBLE_DASK_STORES=/stores
      # The scheduler's --tls options would rule out its --interface.
      - DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
      - DASK_DISTRIBUTED__COMM__TLS__CA_FILE=/tls/ca.pem
      - DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT=/tls/scheduler.pem
      - DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY=/tls/scheduler.key
      - DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT=/tls/worker.pem
      - DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY=/tls/worker.key
      # Dask always runs an HTTP server. It listens on loopback, and has only the probes' page.
      - DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES=["distributed.http.health"]
      - DASK_DISTRIBUTED__WORKER__HTTP__ROUTES=["distributed.http.health"]
secretGenerator:
  - name: ensemble-dask-scheduler-tls
    files: [certificates/ca.pem, certificates/scheduler.pem, certificates/scheduler.key]
  - name: ensemble-dask-worker-tls
    files: [certificates/ca.pem, certificates/worker.pem, certificates/worker.key]
  - name: ensemble-dask-client-tls
    files: [certificates/ca.pem, certificates/client.pem, certificates/client.key]
