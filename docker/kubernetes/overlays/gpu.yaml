# A patch that gives any of the three workloads a GPU. Its image must be one built from Dockerfile.cuda.
#   kubectl patch statefulset mostree-helper --patch-file docker/kubernetes/overlays/gpu.yaml
spec:
  template:
    spec:
      containers:
        - name: party
          resources:
            limits: {nvidia.com/gpu: 1}
