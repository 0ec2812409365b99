# A private farm beside one test container. It listens on the pod's loopback, so it needs no token.
apiVersion: batch/v1
kind: Job
metadata:
  name: tests-with-sidecar
spec:
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: farm
          image: diskfarm:0.1.0
          restartPolicy: Always  # Makes it a sidecar, which ends with the tests.
          command: [diskfarmd, --in-memory, --memory=512MiB]
          startupProbe:
            exec: {command: [diskfarm, profile, list]}
            periodSeconds: 1
            timeoutSeconds: 10  # A busy node takes more than the default second to start a program.
            failureThreshold: 30
          resources: {limits: {memory: 640Mi}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
      containers:
        - name: tests
          image: your-tests:1  # With pytest and the diskfarm package.
          command: [pytest]
          env:
            - {name: DISKFARM_SERVER, value: "127.0.0.1:7260"}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
