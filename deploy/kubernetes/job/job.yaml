# This pod is the job's driver. Each retry resumes from the last checkpoint.
apiVersion: batch/v1
kind: Job
metadata:
  name: ensemble-dask-example
spec:
  backoffLimit: 10
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - {type: DisruptionTarget, status: "True"}
      # No retry mends a mistake in the job file.
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: client}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: driver
          image: ensemble-dask
          command: [ensemble-dask, run]
          args:
            - /job/job.toml
            - --scheduler=tls://ensemble-dask-scheduler:8786
            - --tls=/tls
          envFrom:
            - configMapRef: {name: ensemble-dask}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: stores, mountPath: /stores}
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: job, mountPath: /job, readOnly: true}
      volumes:
        - name: stores
          persistentVolumeClaim: {claimName: ensemble-dask-stores}
        - name: tls
          secret: {secretName: ensemble-dask-client-tls, defaultMode: 288}  # 0440
        - name: tmp
          emptyDir: {}
        - name: job
          configMap: {name: ensemble-dask-example}
