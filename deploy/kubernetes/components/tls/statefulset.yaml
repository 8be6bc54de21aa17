apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: halocache
spec:
  template:
    spec:
      containers:
        - name: halocached
          env:
            # Between nodes.
            - name: HALOCACHED_CLUSTER_TLS_CERT
              value: /run/halocache/tls/tls.crt
            - name: HALOCACHED_CLUSTER_TLS_KEY
              value: /run/halocache/tls/tls.key
            - name: HALOCACHED_CLUSTER_TLS_CA
              value: /run/halocache/tls/ca.crt
            - name: HALOCTL_CLUSTER_TLS_CERT
              value: $(HALOCACHED_CLUSTER_TLS_CERT)
            - name: HALOCTL_CLUSTER_TLS_KEY
              value: $(HALOCACHED_CLUSTER_TLS_KEY)
            - name: HALOCTL_CLUSTER_TLS_CA
              value: $(HALOCACHED_CLUSTER_TLS_CA)
            # For clients.
            - name: HALOCACHED_ENABLE_SSL
              value: "true"
            - name: HALOCACHED_EXTENDED
              value: ssl_chain_cert=/run/halocache/tls/tls.crt,ssl_key=/run/halocache/tls/tls.key
          volumeMounts:
            - name: tls
              mountPath: /run/halocache/tls
              readOnly: true
      volumes:
        - name: tls
          secret:
            secretName: halocache-tls
            defaultMode: 0440
