apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: halocache
resources:
  - disruption-budget.yaml
  - network-policy.yaml
  - services.yaml
  - statefulset.yaml
