{{/*
`helm upgrade --reuse-values` does not add the defaults of a newer chart, so a value that the first
release did not have may be missing.
*/}}

{{/* Short enough for a pod's name and its revision label. A Service's must begin with a letter. */}}
{{- define "diskfarm.name" -}}
{{- $name := ternary .Release.Name (printf "%s-diskfarm" .Release.Name) (contains "diskfarm" .Release.Name) -}}
{{- if regexMatch "^[0-9]" $name }}{{ $name = printf "diskfarm-%s" .Release.Name }}{{ end -}}
{{- $name | replace "." "-" | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{- define "diskfarm.peers" -}}
{{ include "diskfarm.name" . }}-peers.{{ .Release.Namespace }}.svc
{{- end -}}

{{- define "diskfarm.selector" -}}
app.kubernetes.io/name: diskfarm
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "diskfarm.labels" -}}
{{ include "diskfarm.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{- define "diskfarm.image" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end -}}

{{- define "diskfarm.pod" -}}
{{- $user := .Values.userId | default "auto" -}}
{{- if eq (toString $user) "auto" -}}
{{- $user = ternary "assigned" 65532 (.Capabilities.APIVersions.Has "security.openshift.io/v1") -}}
{{- end -}}
imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
securityContext:
  runAsNonRoot: true
  {{- if ne (toString $user) "assigned" }}
  runAsUser: {{ int64 $user }}
  runAsGroup: {{ int64 $user }}
  fsGroup: {{ int64 $user }}
  {{- end }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- end -}}

{{/* Empty if every replica takes new namespaces. */}}
{{- define "diskfarm.placeable" -}}
{{- $limit := .Values.placeableReplicas -}}
{{- if not (or (kindIs "invalid" $limit) (kindIs "string" $limit)) }}{{ int64 $limit }}{{ end -}}
{{- end -}}

{{- define "diskfarm.authSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-auth" (include "diskfarm.name" .)) }}
{{- end -}}

{{- define "diskfarm.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "diskfarm.name" .)) }}
{{- end -}}

{{- define "diskfarm.secretMounts" -}}
{{- if .Values.auth.enabled }}
- {name: auth, mountPath: /etc/diskfarm/auth, readOnly: true}
{{- end }}
{{- if .Values.tls.enabled }}
- {name: tls, mountPath: /etc/diskfarm/tls, readOnly: true}
{{- end }}
{{- end -}}

{{/* With which the CLI in a container has full access. */}}
{{- define "diskfarm.clientEnv" -}}
{{- if .Values.auth.enabled }}
- {name: DISKFARM_TOKEN_FILE, value: /etc/diskfarm/auth/admin-token}
{{- end }}
{{- if .Values.tls.enabled }}
- {name: DISKFARM_TLS_CA, value: /etc/diskfarm/tls/ca.crt}
- {name: DISKFARM_TLS_CERT, value: /etc/diskfarm/tls/tls.crt}
- {name: DISKFARM_TLS_KEY, value: /etc/diskfarm/tls/tls.key}
- {name: DISKFARM_TLS_NAME, value: {{ include "diskfarm.name" . }}}
{{- end }}
{{- end -}}

{{- define "diskfarm.secretVolumes" -}}
{{- if .Values.auth.enabled }}
- name: auth
  secret:
    secretName: {{ include "diskfarm.authSecret" . | quote }}
{{- end }}
{{- if .Values.tls.enabled }}
- name: tls
  secret:
    secretName: {{ include "diskfarm.tlsSecret" . | quote }}
{{- end }}
{{- end -}}
