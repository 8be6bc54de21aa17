# The kubelet's probes need no rule: a pod's own host can always reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: halocache
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: halocache
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: halocache
      ports:
        - port: cluster
        - port: peer
        - port: log
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels:
              halocache-client: "true"
      ports:
        - port: memcache
    # The smart client gets the map from the cluster port.
    - from:
        - podSelector:
            matchLabels:
              halocache-smart-client: "true"
        - namespaceSelector:
            matchLabels:
              halocache-client: "true"
          podSelector:
            matchLabels:
              halocache-smart-client: "true"
      ports:
        - port: cluster
