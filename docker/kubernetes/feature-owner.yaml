# The feature owner's gateways. They only dial out and share one key, so any number may run. See docs/containers.md.
apiVersion: apps/v1
kind: Deployment
metadata: {name: mostree-gateway}
spec:
  replicas: 2
  selector:
    matchLabels: {app: mostree-gateway}
  template:
    metadata:
      labels: {app: mostree-gateway}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext: {runAsNonRoot: true, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: party
          image: mostree:cpu
          args:
            - gateway
            - --cluster=/clusters/cluster-0.ini
            - --key=/keys/0.key
            - --metrics=0.0.0.0:9400
            - --memory=3072
            - --state=/state
            - --listen=0.0.0.0:8000
            - --token-file=/keys/token
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
          ports: [{name: https, containerPort: 8000}, {name: metrics, containerPort: 9400}]
          livenessProbe: {httpGet: {path: /health, port: metrics}}
          readinessProbe: {httpGet: {path: /v2/health/ready, port: https, scheme: HTTPS}, periodSeconds: 2}
          # Callers keep coming for a moment after a pod is told to stop, until its Service has dropped it.
          lifecycle: {preStop: {exec: {command: [sleep, "10"]}}}
          resources:
            requests: {cpu: "2"}
            limits: {memory: 4Gi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: clusters, mountPath: /clusters}
            - {name: keys, mountPath: /keys}
            - {name: tls, mountPath: /tls}
            - {name: state, mountPath: /state}
      volumes:
        - {name: clusters, configMap: {name: mostree-clusters}}
        - {name: keys, secret: {secretName: mostree-feature-owner-keys, defaultMode: 288}} # 0440
        - {name: tls, secret: {secretName: mostree-gateway-tls, defaultMode: 288}}
        - {name: state, persistentVolumeClaim: {claimName: mostree-gateway-state}}
---
# Sends each connection to a gateway that is ready.
apiVersion: v1
kind: Service
metadata: {name: mostree}
spec:
  selector: {app: mostree-gateway}
  ports: [{name: https, port: 8000}]
---
# Keeps the order of a tensor's columns. All replicas must agree on that, so they mount it at once.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: mostree-gateway-state}
spec: {accessModes: [ReadWriteMany], resources: {requests: {storage: 1Gi}}}
