apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: ensemble-dask
spec:
  scheduler:
    metadata:
      labels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: scheduler}
    service:
      type: ClusterIP
      selector: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: scheduler}
      ports:
        - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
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
        - name: scheduler
          image: ensemble-dask
          command: [dask, scheduler]
          args:
            - --dashboard-address=127.0.0.1:8787
            # kubectl port-forward arrives on loopback.
            - --interface=eth0,lo
            - --protocol=tls,tls
            - --port=8786,8786
            - --no-dashboard
          envFrom:
            - configMapRef: {name: ensemble-dask}
          ports:
            - {name: tcp-comm, containerPort: 8786}
          # Each submitted job reads its network in this container.
          resources:
            requests: {cpu: "1", memory: 4Gi}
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
          secret: {secretName: ensemble-dask-scheduler-tls, defaultMode: 288}  # 0440
        - name: tmp
          emptyDir: {}
  worker:
    replicas: 2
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
            # The operator sets this, and removes workers by it.
            - --name=$(DASK_WORKER_NAME)
            # Dask cannot spill a network, so a limit of its own would pause the worker for good.
            - --memory-limit=0
            - --no-nanny
            - --death-timeout=300
            - --no-dashboard
          envFrom:
            - configMapRef: {name: ensemble-dask}
          env:
            # The operator would set a tcp:// address.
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
            exec: &alive
              command:
                - python
                - -c
                - >-
                  import http.client as h; c = h.HTTPConnection("127.0.0.1", 8787, timeout=20);
                  c.request("GET", "/health"); assert c.getresponse().status == 200
            timeoutSeconds: 25
            periodSeconds: 5
            failureThreshold: 60
          readinessProbe: {exec: *alive, timeoutSeconds: 25, periodSeconds: 30}
          livenessProbe: {exec: *alive, timeoutSeconds: 25, periodSeconds: 30, failureThreshold: 10}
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
