apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - alerts.yaml
  - network-policy.yaml
  - pod-monitor.yaml
configMapGenerator:
  - name: halocache-dashboard
    files:
      - halocache.json=dashboard.json
    options:
      disableNameSuffixHash: true
      labels:
        grafana_dashboard: "1"
