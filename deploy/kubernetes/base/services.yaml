# For clients. Any ready pod answers for every key.
apiVersion: v1
kind: Service
metadata:
  name: halocache
spec:
  selector:
    app.kubernetes.io/name: halocache
  ports:
    - name: memcache
      port: 11211
      targetPort: memcache
---
# The seeds. Pods must find each other before any of them is ready.
apiVersion: v1
kind: Service
metadata:
  name: halocache-peers
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: halocache
  ports:
    - name: cluster
      port: 11311
      targetPort: cluster
