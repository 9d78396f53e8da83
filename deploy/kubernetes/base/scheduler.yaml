apiVersion: apps/v1
kind: Deployment
metadata:
  name: ensemble-dask-scheduler
spec:
  replicas: 1
  # Two schedulers behind one service would split the workers.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ensemble-dask, app.kubernetes.io/component: scheduler}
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
