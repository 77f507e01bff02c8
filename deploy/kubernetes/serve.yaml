# `swingd serve`. pod.yaml has the rest of the pod.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swingd-serve
spec:
  replicas: 2
  strategy:
    # An old pod stays until its successor has loaded the lists.
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      app.kubernetes.io/name: swingd-serve
  template:
    metadata:
      labels:
        app.kubernetes.io/name: swingd-serve
    spec:
      containers:
        - name: swingd
          args: [serve, --config, /etc/swingd/swingd.toml]
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: swingd-serve
---
apiVersion: v1
kind: Service
metadata:
  name: swingd-serve
spec:
  selector:
    app.kubernetes.io/name: swingd-serve
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: swingd-serve
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: swingd-serve
