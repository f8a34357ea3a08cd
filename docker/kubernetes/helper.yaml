# The helper's servers. Pod N belongs to pair N: it reads cluster-N.ini and N.key. See docs/containers.md.
apiVersion: v1
kind: Service
metadata: {name: mostree-helper}
spec:
  clusterIP: None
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
      securityContext: {runAsNonRoot: true, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: party
          image: mostree:cpu
          env:
            - name: PAIR
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
          args:
            - serve
            - --cluster=/clusters/cluster-$(PAIR).ini
            - --key=/keys/$(PAIR).key
            - --bind=0.0.0.0:7400
            - --metrics=0.0.0.0:9400
            - --memory=3072
            - --state=/state
          ports: [{name: peers, containerPort: 7400}, {name: metrics, containerPort: 9400}]
          startupProbe: {httpGet: {path: /health, port: metrics}, periodSeconds: 2, failureThreshold: 150}
          livenessProbe: {httpGet: {path: /health, port: metrics}}
          readinessProbe: {httpGet: {path: /health, port: metrics}, periodSeconds: 2}
          # Callers keep coming for a moment after a pod is told to stop, until its Service has dropped it.
          lifecycle: {preStop: {exec: {command: [sleep, "10"]}}}
          resources:
            requests: {cpu: "2"}
            limits: {memory: 4Gi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: clusters, mountPath: /clusters}
            - {name: keys, mountPath: /keys}
            - {name: state, mountPath: /state}
      volumes:
        - {name: clusters, configMap: {name: mostree-clusters}}
        - {name: keys, secret: {secretName: mostree-helper-keys, defaultMode: 288}} # 0440
  volumeClaimTemplates:
    - metadata: {name: state}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
---
# A session must meet both servers of one pair, so each pod has its own address for other organisations.
apiVersion: v1
kind: Service
metadata: {name: mostree-helper-0}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # keeps callers' addresses, by which a flood is told from a feature owner
  selector: {statefulset.kubernetes.io/pod-name: mostree-helper-0}
  ports: [{name: peers, port: 7400}]
---
apiVersion: v1
kind: Service
metadata: {name: mostree-helper-1}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # keeps callers' addresses, by which a flood is told from a feature owner
  selector: {statefulset.kubernetes.io/pod-name: mostree-helper-1}
  ports: [{name: peers, port: 7400}]
