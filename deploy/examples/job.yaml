# Tests against the shared farm of: helm install diskfarm deploy/helm/diskfarm --set auth.tenants={ci}
# The fixture leases a namespace whose name starts with "ci-", so the disks go even if the Job dies.
apiVersion: batch/v1
kind: Job
metadata:
  name: tests-on-shared-farm
spec:
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: tests
          image: your-tests:1  # With pytest and the diskfarm package.
          command: [pytest]
          env:
            - {name: DISKFARM_SERVER, value: "diskfarm:7260"}
            - {name: DISKFARM_NAMESPACE, value: ci}
            - {name: DISKFARM_TOKEN_FILE, value: /etc/diskfarm/token}
          volumeMounts:
            - {name: token, mountPath: /etc/diskfarm, readOnly: true}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
      volumes:
        - name: token
          secret:
            secretName: diskfarm-auth
            items: [{key: ci-token, path: token}]
