# `swingd run`. pod.yaml has the rest of the pod.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: swingd
spec:
  replicas: 1
  serviceName: swingd
  # Workers need no order, and one that is not ready must not hold up the others.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: swingd
  template:
    metadata:
      labels:
        app.kubernetes.io/name: swingd
    spec:
      containers:
        - name: swingd
          args: [run, --config, /etc/swingd/swingd.toml]
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: state, mountPath: /var/lib/swingd}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: swingd
spec:
  clusterIP: None
  # A worker's page and metrics matter most while it is not ready.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: swingd
  ports:
    - {name: http, port: 8642, targetPort: http}
