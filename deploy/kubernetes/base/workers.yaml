apiVersion: apps/v1
kind: Deployment
metadata:
  name: ensemble-dask-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: worker}
    spec:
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
        - name: worker
          image: ensemble-dask
          command: [dask, worker]
          args:
            - --dashboard-address=127.0.0.1:8787
            - --worker-port=8788
            - --nthreads=$(THREADS)
            # Dask cannot spill a network, so a limit of its own would pause the worker for good.
            - --memory-limit=0
            - --no-nanny
            - --death-timeout=300
            - --no-dashboard
          envFrom:
            - configMapRef: {name: ensemble-dask}
          env:
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://ensemble-dask-scheduler:8786"}
            - name: THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          ports:
            - {name: tcp-comm, containerPort: 8788}
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          startupProbe:
            exec: &health
              command:
                - python
                - -c
                - >-
                  import http.client as h; c = h.HTTPConnection("127.0.0.1", 8787, timeout=20);
                  c.request("GET", "/health"); assert c.getresponse().status == 200
            timeoutSeconds: 25
            periodSeconds: 5
            failureThreshold: 60
          readinessProbe: {exec: *health, timeoutSeconds: 25, periodSeconds: 30}
          livenessProbe: {exec: *health, timeoutSeconds: 25, periodSeconds: 30, failureThreshold: 10}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: stores, mountPath: /stores}
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: stores
          persistentVolumeClaim: {claimName: ensemble-dask-stores}
        - name: tls
          secret: {secretName: ensemble-dask-worker-tls, defaultMode: 288}  # 0440
        - name: tmp
          emptyDir: {}
