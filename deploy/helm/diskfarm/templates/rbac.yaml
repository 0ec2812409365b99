{{- $name := include "diskfarm.name" . -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
rules:
  - apiGroups: [diskfarm.dev]
    resources: [placements]
    verbs: [get, list, create, delete]
  - apiGroups: [apps]
    resources: [statefulsets]
    resourceNames: [{{ $name }}]
    verbs: [get]
  # For the replicas' addresses, and to tell whether one that was scaled away can come back. These
  # are all the names that the farm's own can have, so that scaling needs no new right.
  {{- $pods := list }}
  {{- $claims := list }}
  {{- range until 256 }}
  {{- $pods = append $pods (printf "%s-%d" $name .) }}
  {{- $claims = append $claims (printf "data-%s-%d" $name .) }}
  {{- end }}
  - apiGroups: [""]
    resources: [pods]
    resourceNames: {{ toJson $pods }}
    verbs: [get]
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    resourceNames: {{ toJson $claims }}
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }}}
