apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: halocache
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: halocache
  podMetricsEndpoints:
    - port: http
      path: /metrics
      interval: 15s
      relabelings:
        # The alerts and the dashboard know the nodes by this job.
        - targetLabel: job
          replacement: halocache
        # A pod keeps its name, but not its address.
        - targetLabel: instance
          sourceLabels: [__meta_kubernetes_pod_name]
