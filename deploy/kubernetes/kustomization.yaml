# kubectl apply --kustomize deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - daemon.yaml
  - serve.yaml
  - sink.yaml

images:
  - name: swingd
    newName: registry.example.com/swingd
    newTag: TAG

# Its name gets a hash of the file, so a change of settings replaces the pods.
configMapGenerator:
  - name: swingd
    files: [swingd.toml]

patches:
  - path: pod.yaml
    target:
      kind: StatefulSet|Deployment

labels:
  - pairs:
      app.kubernetes.io/part-of: swingd
    includeTemplates: true
