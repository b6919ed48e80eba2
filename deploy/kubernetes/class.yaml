# A pod for each trainee, with a plant and its PLC. docs/deploy.md has the Secret that it needs.
apiVersion: v1
kind: Service
metadata:
  name: twin
spec:
  clusterIP: None # so that each pod has a name of its own: twin-0.twin, twin-1.twin...
  selector: { app: twin }
  ports:
    - { name: opcua, port: 4840 }
    - { name: http, port: 8080 }
    - { name: plc-metrics, port: 8081 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: twin
spec:
  replicas: 3
  serviceName: twin
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: twin }
  template:
    metadata:
      labels: { app: twin }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      volumes:
        - { name: passwords, secret: { secretName: twin-passwords, defaultMode: 288 } }
        - { name: tmp, emptyDir: { sizeLimit: 200Mi } }
      initContainers:
        - name: users
          # No registry has it. Load it into the cluster, or name your own registry's copy.
          image: &image ebullated-twin:0.1.0
          imagePullPolicy: &pull Never
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          env: &pod
            - { name: POD, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
          command:
            - sh
            - -ec
            - |
              twin user add instructor --role instructor --replace --password-file /passwords/instructor
              twin user add plc --role controller --replace --password-file /passwords/plc
              twin user add trainee --role operator --replace --password-file /passwords/$(POD)
          volumeMounts:
            - &data { name: data, mountPath: /data }
            - &tmp { name: tmp, mountPath: /tmp }
            - { name: passwords, mountPath: /passwords, readOnly: true }
      containers:
        - name: plant
          image: *image
          imagePullPolicy: *pull
          securityContext: *confined
          env: *pod
          command:
            - twin
            - serve
            - --host=0.0.0.0
            - --opcua-port=4840
            - --http-port=8080
            - --advertise=$(POD).twin
            - --speed=60
            - --resume
            - --keep-mb=500
          ports:
            - { name: opcua, containerPort: 4840 }
            - { name: http, containerPort: 8080 }
          startupProbe:
            httpGet: &health { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe: { httpGet: *health, timeoutSeconds: 5 }
          livenessProbe: { httpGet: *health, timeoutSeconds: 5 }
          # With no limit on the processor, since throttling makes ticks late.
          resources:
            requests: { cpu: 100m, memory: 300Mi }
            limits: { memory: 1Gi }
          volumeMounts: [*data, *tmp]
        - name: plc
          image: *image
          imagePullPolicy: *pull
          securityContext: *confined
          command:
            - plc
            - run
            - --url=opc.tcp://127.0.0.1:4840/
            - --user=plc
            - --password-file=/passwords/plc
            - --host=0.0.0.0
            - --metrics-port=8081
          ports:
            - { name: plc-metrics, containerPort: 8081 }
          livenessProbe:
            httpGet: { path: /metrics, port: plc-metrics }
            initialDelaySeconds: 20
            timeoutSeconds: 5
          resources:
            requests: { cpu: 50m, memory: 100Mi }
            limits: { memory: 300Mi }
          volumeMounts:
            - *data
            - *tmp
            - { name: passwords, mountPath: /passwords, readOnly: true }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
