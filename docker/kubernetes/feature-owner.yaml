# The feature-owner's parties. Pod N belongs to trio N: it reads cluster-N.ini and N.key. See docs/operating.md.
apiVersion: v1
kind: Service
metadata: {name: mostree-feature-owner}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # peers must reach a party before it can be ready
  selector: {app: mostree-feature-owner}
  ports: [{name: peers, port: 7400}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mostree-feature-owner}
spec:
  serviceName: mostree-feature-owner
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: mostree-feature-owner}
  template:
    metadata:
      labels: {app: mostree-feature-owner}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext: {runAsNonRoot: true, fsGroup: 65532}
      containers:
        - name: party
          image: mostree:cuda
          env:
            - name: TRIO
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
          args:
            - gateway
            - --cluster=/clusters/cluster-$(TRIO).ini
            - --key=/keys/$(TRIO).key
            - --bind=0.0.0.0:7400
            - --metrics=0.0.0.0:9400
            - --memory=3072
            - --listen=0.0.0.0:8000
            - --token-file=/keys/token
          ports: [{name: peers, containerPort: 7400}, {name: metrics, containerPort: 9400}]
          startupProbe: {httpGet: {path: /health, port: metrics}, periodSeconds: 2, failureThreshold: 150}
          livenessProbe: {httpGet: {path: /health, port: metrics}}
          readinessProbe: {httpGet: {path: /v2/health/ready, port: 8000}, periodSeconds: 2}
          resources:
            requests: {cpu: "2"}
            limits: {memory: 4Gi, nvidia.com/gpu: 1}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: clusters, mountPath: /clusters}
            - {name: keys, mountPath: /keys}
      volumes:
        - {name: clusters, configMap: {name: mostree-clusters}}
        - {name: keys, secret: {secretName: mostree-feature-owner-keys, defaultMode: 288}} # 0440
---
# Sends each connection to a gateway whose trio is ready.
apiVersion: v1
kind: Service
metadata: {name: mostree}
spec:
  selector: {app: mostree-feature-owner}
  ports: [{name: http, port: 8000}]
