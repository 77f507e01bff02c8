# `swingd sink`. pod.yaml has the rest of the pod.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swingd-sink
spec:
  # Never two at once: one that is behind would write its older lists over the other's.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: swingd-sink
  template:
    metadata:
      labels:
        app.kubernetes.io/name: swingd-sink
    spec:
      containers:
        - name: swingd
          args: [sink, "redis://redis.example.com:6379/0", --config, /etc/swingd/swingd.toml]
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 1Gi}
