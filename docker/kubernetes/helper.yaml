# The helper's parties. Pod N belongs to trio N: it reads cluster-N.ini and N.key. See docs/operating.md.
apiVersion: v1
kind: Service
metadata: {name: mostree-helper}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # peers must reach a party before it can be ready
  selector: {app: mostree-helper}
  ports: [{name: peers, port: 7400}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mostree-helper}
spec:
  serviceName: mostree-helper
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: mostree-helper}
  template:
    metadata:
      labels: {app: mostree-helper}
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
            - serve
            - --cluster=/clusters/cluster-$(TRIO).ini
            - --key=/keys/$(TRIO).key
            - --bind=0.0.0.0:7400
            - --metrics=0.0.0.0:9400
            - --memory=3072
          ports: [{name: peers, containerPort: 7400}, {name: metrics, containerPort: 9400}]
          startupProbe: {httpGet: {path: /health, port: metrics}, periodSeconds: 2, failureThreshold: 150}
          livenessProbe: {httpGet: {path: /health, port: metrics}}
          readinessProbe: {httpGet: {path: /health, port: metrics}, periodSeconds: 2}
          resources:
            requests: {cpu: "2"}
            limits: {memory: 4Gi, nvidia.com/gpu: 1}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: clusters, mountPath: /clusters}
            - {name: keys, mountPath: /keys}
      volumes:
        - {name: clusters, configMap: {name: mostree-clusters}}
        - {name: keys, secret: {secretName: mostree-helper-keys, defaultMode: 288}} # 0440
