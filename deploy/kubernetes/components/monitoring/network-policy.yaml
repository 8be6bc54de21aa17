apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: halocache-metrics
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: halocache
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: http
