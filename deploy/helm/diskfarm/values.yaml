# Each namespace of disks lives on one replica. Data is not replicated.
replicaCount: 1
# New namespaces go only to this many of the first replicas; null for all. Lower it to drain the rest.
placeableReplicas: null

image:
  repository: diskfarm
  tag: ""  # The chart's appVersion.
  pullPolicy: IfNotPresent
imagePullSecrets: []

# A replica's memory budget. The pod requests as much, and is limited to a quarter more.
memoryMiB: 1024
cpu: 500m

persistence:
  # Without it, a replica's disks last as long as its pod.
  enabled: true
  size: 20Gi
  storageClass: ""
  # Without it, writes survive a killed server but not a crashed node.
  fsync: true

# Disks and faults that always exist: a list of the documents of docs/reference/declaring.md.
# - namespace: shared
#   disks:
#     - {name: flaky, size: 1GiB, faults: [{kind: bad-blocks, lba: 100-107}]}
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
  labels: {}

# The time to write out the disks' write caches.
terminationGracePeriodSeconds: 60
extraArgs: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
