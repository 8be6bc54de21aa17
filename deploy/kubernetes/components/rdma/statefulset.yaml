apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: halocache
spec:
  template:
    spec:
      # Kubernetes gives an added capability only to root. This root has no other.
      securityContext:
        runAsNonRoot: false
        runAsUser: 0
      containers:
        - name: halocached
          env:
            - name: HALOCACHED_TRANSPORT
              value: rdma
          resources:
            limits:
              # As your RDMA device plugin names it.
              rdma/rdma_shared_device_a: 1
          securityContext:
            capabilities:
              # To register a log that is larger than the limit on locked memory.
              add: [IPC_LOCK]
