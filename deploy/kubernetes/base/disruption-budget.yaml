apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: halocache
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: halocache
