# A pod that mounts the disk "data" of the namespace "ci-db". The nodes need open-iscsi.
# The kubelet logs in from the node, where the cluster's names do not resolve. So PORTAL is the
# Service's cluster IP and port, as in the URL that `diskfarm -n ci-db disk get data` prints.
apiVersion: v1
kind: Secret
metadata:
  name: diskfarm-login
type: kubernetes.io/iscsi-chap
stringData:  # CHAP-SECRET is the key ci-chap of the Secret diskfarm-auth.
  discovery.sendtargets.auth.username: ci
  discovery.sendtargets.auth.password: CHAP-SECRET
  node.session.auth.username: ci
  node.session.auth.password: CHAP-SECRET
---
apiVersion: v1
kind: PersistentVolume
metadata:
  name: diskfarm-ci-db-data
spec:
  capacity: {storage: 1Gi}
  accessModes: [ReadWriteOnce]
  iscsi:
    targetPortal: "PORTAL"
    iqn: iqn.2026-12.dev.diskfarm:ci-db:data
    lun: 0
    fsType: ext4
    chapAuthDiscovery: true
    chapAuthSession: true
    secretRef: {name: diskfarm-login}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: data
spec:
  volumeName: diskfarm-ci-db-data
  storageClassName: ""
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: 1Gi}}
---
apiVersion: v1
kind: Pod
metadata:
  name: on-a-failing-disk
spec:
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    fsGroup: 65532
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: database
      image: your-database:1
      volumeMounts:
        - {name: data, mountPath: /data}
      securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
  volumes:
    - name: data
      persistentVolumeClaim: {claimName: data}
