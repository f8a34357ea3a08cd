# The model owner's servers. Pod N belongs to pair N: it reads cluster-N.ini and N.key. See docs/containers.md.
apiVersion: v1
kind: Service
metadata: {name: mostree-model-owner}
spec:
  clusterIP: None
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
            - --models=/models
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
            - {name: models, mountPath: /models, readOnly: true}
      volumes:
        - {name: clusters, configMap: {name: mostree-clusters}}
        - {name: keys, secret: {secretName: mostree-model-owner-keys, defaultMode: 288}} # 0440
        - {name: models, persistentVolumeClaim: {claimName: mostree-model, readOnly: true}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}
---
# A session must meet both servers of one pair, so each pod has its own address for other organisations.
apiVersion: v1
kind: Service
metadata: {name: mostree-model-owner-0}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # keeps callers' addresses, by which a flood is told from a feature owner
  selector: {statefulset.kubernetes.io/pod-name: mostree-model-owner-0}
  ports: [{name: peers, port: 7400}]
---
apiVersion: v1
kind: Service
metadata: {name: mostree-model-owner-1}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # keeps callers' addresses, by which a flood is told from a feature owner
  selector: {statefulset.kubernetes.io/pod-name: mostree-model-owner-1}
  ports: [{name: peers, port: 7400}]
---
# Holds NAME/VERSION/model.*. Replicas on different nodes mount it at once, so its storage class must allow that.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: mostree-model}
spec: {accessModes: [ReadWriteMany], resources: {requests: {storage: 10Gi}}}
