# Each namespace of disks lives on one replica. Data is not replicated.
replicaCount: 1
# New namespaces go only to this many of the first replicas. Lower it to drain the rest.
placeableReplicas: all

image:
  repository: diskfarm
  tag: ""  # The chart's appVersion.
  pullPolicy: IfNotPresent
imagePullSecrets: []
# The pods' user and group: a number, or "assigned" where the platform assigns them. "auto" is
# "assigned" on OpenShift, and otherwise 65532.
userId: auto

# A replica's memory budget. The pod requests as much, and is limited to a quarter more.
memoryMiB: 1024
cpu: 500m

persistence:
  # Without it, a replica's disks last as long as its pod.
  enabled: true
  # Of each replica, also without persistence. Writers get an error before it is full.
  size: 20Gi
  storageClass: ""
  # Without it, writes survive a killed server but not a crashed node.
  fsync: true

# Disks and faults that always exist, as docs/reference/declaring.md describes them. Give a file, with
# --set-file declarations=FILE, or its text:
#   declarations: |
#     namespace: shared
#     disks:
#       - {name: flaky, size: 1GiB, faults: [{kind: bad-blocks, lba: 100-107}]}
# A list of such documents works too, but Helm reads their numbers first, and 010 becomes 8.
declarations: []

auth:
  # Bearer tokens for gRPC and CHAP for iSCSI. Their secrets are made once, and kept over upgrades.
  enabled: true
  # Besides "admin", a token and a CHAP account for each of these, which reach only the namespaces
  # whose names start with the tenant's and "-".
  tenants: []
  # Lets an initiator ask the target to prove itself too, as the user "diskfarm" with the secret that
  # is in the key ACCOUNT-chap-target.
  mutualChap: false
  # A Secret of your own with the keys tokens, chap and admin-token, in place of a generated one.
  existingSecret: ""

tls:
  enabled: false
  # Demand client certificates, also between the replicas.
  mutual: false
  # More DNS names or IP addresses for the generated certificate, which is made once.
  extraNames: []
  # A Secret with tls.crt, tls.key and ca.crt, in place of a generated one. The certificate serves
  # as server and as client, and must cover the Service's name and *.NAME-peers.NAMESPACE.svc.
  existingSecret: ""

iscsi:
  enabled: true
  # HOST:PORT at which nodes reach the portal. The default is the Service's cluster IP.
  advertise: ""

networkPolicy:
  enabled: false
  # Who may use gRPC and iSCSI, as NetworkPolicy peers. An iscsi volume needs the nodes' ipBlock.
  from:
    - podSelector: {}
  # Who may read the metrics.
  metricsFrom:
    - namespaceSelector: {}

serviceMonitor:
  enabled: false
  # A PrometheusRule beside it.
  alerts: true
  # For both.
  labels: {}

test:
  # How long `helm test` waits for the farm. Keep it below Helm's --timeout.
  wait: 4m

# The time to write out the disks' write caches.
terminationGracePeriodSeconds: 60
extraArgs: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
