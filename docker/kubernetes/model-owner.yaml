# The model-owner's parties. Pod N belongs to trio N: it reads cluster-N.ini and N.key. See docs/operating.md.
apiVersion: v1
kind: Service
metadata: {name: mostree-model-owner}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # peers must reach a party before it can be ready
  selector: {app: mostree-model-owner}
  ports: [{name: peers, port: 7400}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mostree-model-owner}
spec:
  serviceName: mostree-model-owner
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: mostree-model-owner}
  template:
    metadata:
      labels: {app: mostree-model-owner}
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
            - --model=/model/model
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
            - {name: model, mountPath: /model, readOnly: true}
      volumes:
        - {name: clusters, configMap: {name: mostree-clusters}}
        - {name: keys, secret: {secretName: mostree-model-owner-keys, defaultMode: 288}} # 0440
        - {name: model, persistentVolumeClaim: {claimName: mostree-model}}
