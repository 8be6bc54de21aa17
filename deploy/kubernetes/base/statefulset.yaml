apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: halocache
spec:
  replicas: 3
  serviceName: halocache-peers
  # No pod is ready until the ring has formed, so none may wait for another to be.
  podManagementPolicy: Parallel
  # Updates still go one pod at a time, each once the last is ready.
  updateStrategy:
    type: RollingUpdate
  selector:
    matchLabels:
      app.kubernetes.io/name: halocache
  template:
    metadata:
      labels:
        app.kubernetes.io/name: halocache
    spec:
      # The preStop hook, the hand-over, and two failure timeouts to take leave.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 11211
        runAsGroup: 11211
        fsGroup: 11211
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: halocache
      # Not a second constraint: the scheduler scores none of them on hosts that have no zone.
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: halocache
      containers:
        - name: halocached
          image: halocache:0.1.0
          command: [halocached]
          args:
            - --name=$(POD_NAME)
            - --advertise=$(POD_IP)
            # Addresses get reused, so a pod of another namespace may answer at an old one.
            - --cluster-name=$(POD_NAMESPACE)
            - --join=halocache-peers
            - --peer-port=11511
            - --log-port=11611
          # Flags that a patch may want to change are here, since variables merge by name.
          env:
            - name: HALOCACHED_MEMORY_LIMIT
              value: "1024"
            - name: HALOCACHED_THREADS
              value: "2"
            - name: HALOCACHED_CONN_LIMIT
              value: "4096"
            - name: HALOCACHED_EXPECT
              value: "3"
            # On a shared host, a pod can go without CPU for most of the default second.
            - name: HALOCACHED_FAILURE_TIMEOUT
              value: 3s
            - name: HALOCACHED_HANDOVER_TIMEOUT
              value: 25s
            - name: HALOCACHED_TRANSPORT
              value: tcp
            - name: HALOCACHED_LISTEN
              value: 0.0.0.0:11211
            - name: HALOCACHED_CLUSTER_LISTEN
              value: 0.0.0.0:11311
            - name: HALOCACHED_HTTP_LISTEN
              value: 0.0.0.0:11411
            - name: HALOCACHED_SECRET_FILE
              value: /run/halocache/secret/secret
            - name: HALOCTL_SECRET_FILE
              value: $(HALOCACHED_SECRET_FILE)
            # Empty, and so ignored, where pods do not get their host's zone as a label.
            - name: HALOCACHED_ZONE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['topology.kubernetes.io/zone']
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
          ports:
            - name: memcache
              containerPort: 11211
            - name: cluster
              containerPort: 11311
            - name: http
              containerPort: 11411
            - name: peer
              containerPort: 11511
            - name: log
              containerPort: 11611
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # A hand-over can be done before the Service has stopped sending this pod clients.
            preStop:
              exec:
                command: [sleep, "5"]
          # No limit on CPU: a throttled node delays the writes of the nodes that it follows.
          resources:
            requests:
              cpu: 500m
              memory: 1280Mi
            limits:
              memory: 1280Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: secret
              mountPath: /run/halocache/secret
              readOnly: true
      volumes:
        - name: secret
          secret:
            secretName: halocache
            defaultMode: 0440
