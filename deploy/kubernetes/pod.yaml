# What the pods of the daemon, the server and the sink have in common.
# Kustomize merges it into each of them, and ignores this kind and name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      automountServiceAccountToken: false
      # A Service named swingd--x would set SWINGD__X_PORT, which swingd refuses as a setting.
      enableServiceLinks: false
      # The server needs serve.drain and 10 s more.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: swingd
          image: swingd
          ports:
            - name: http
              containerPort: 8642
          # /healthz passes during a load and a Kafka outage, which a restart would not shorten.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # The last lines of the log say why it exited.
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: settings, mountPath: /etc/swingd, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/swingd, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: settings
          configMap:
            name: swingd
        - name: secrets
          secret:
            secretName: swingd
            optional: true
            defaultMode: 0440
        - name: tmp
          emptyDir: {}
