# kubectl apply -f deploy/kubernetes.yaml
# Push the image of deploy/Dockerfile where your cluster can pull it, and put its name below.
# Whoever reaches a Dask scheduler can run code on it, so only this application's pods may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: hbf}
spec:
  podSelector: {matchLabels: {app: hbf}}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {matchLabels: {app: hbf}}}]
---
# Every pod mounts the output. With an s3:// output, give them credentials in place of this.
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: hbf-data}
spec:
  accessModes: [ReadWriteMany]
  resources: {requests: {storage: 50Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: hbf-scheduler}
spec:
  type: ClusterIP
  selector: {app: hbf, role: scheduler}
  ports: [{port: 8786}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: hbf-scheduler}
spec:
  replicas: 1
  selector: {matchLabels: {app: hbf, role: scheduler}}
  template:
    metadata: {labels: {app: hbf, role: scheduler}}
    spec:
      containers:
        - name: scheduler
          image: hbf-sweep
          imagePullPolicy: IfNotPresent
          command: [dask, scheduler, --host, "$(POD_IP)", --port, "8786", --dashboard-address, "127.0.0.1:0"]
          env: [{name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}]
          readinessProbe: {tcpSocket: {port: 8786}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: hbf-worker}
spec:
  replicas: 8
  selector: {matchLabels: {app: hbf, role: worker}}
  template:
    metadata: {labels: {app: hbf, role: worker}}
    spec:
      securityContext: {fsGroup: 1000}
      containers:
        - name: worker
          image: hbf-sweep
          imagePullPolicy: IfNotPresent
          # Without the flag, Dask divides the pod's memory by the cores of the whole node.
          command:
            [dask, worker, "tcp://hbf-scheduler:8786", --host, "$(POD_IP)", --nthreads, "1",
             --memory-limit, 2GiB, --dashboard-address, "127.0.0.1:0"]
          env: [{name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}]
          resources: {requests: {cpu: "1", memory: 1Gi}, limits: {memory: 2Gi}}
          volumeMounts: [{name: data, mountPath: /data}]
      volumes: [{name: data, persistentVolumeClaim: {claimName: hbf-data}}]
---
# A restarted driver resumes from the checkpoints.
apiVersion: batch/v1
kind: Job
metadata: {name: hbf-sweep}
spec:
  backoffLimit: 4
  podFailurePolicy:  # exit code 2 is bad input, which a restart cannot cure
    rules:
      - action: FailJob
        onExitCodes: {containerName: driver, operator: In, values: [2]}
  template:
    metadata: {labels: {app: hbf, role: driver}}
    spec:
      restartPolicy: Never  # as a podFailurePolicy requires; the Job makes a new pod
      securityContext: {fsGroup: 1000}
      containers:
        - name: driver
          image: hbf-sweep
          imagePullPolicy: IfNotPresent
          command:
            - hbf
            - run
            - experiment=mu_snr
            - n_realizations=100000
            - output=/data/mu_snr
            - cluster=remote
            - cluster.address=tcp://hbf-scheduler:8786
            - cluster.wait_s=900  # for the workers' nodes to pull the image
          resources: {requests: {cpu: "1", memory: 2Gi}, limits: {memory: 4Gi}}
          volumeMounts: [{name: data, mountPath: /data}]
      volumes: [{name: data, persistentVolumeClaim: {claimName: hbf-data}}]
