{{/* Short enough for a pod's name and its revision label. */}}
{{- define "diskfarm.name" -}}
{{- $name := ternary .Release.Name (printf "%s-diskfarm" .Release.Name) (contains "diskfarm" .Release.Name) -}}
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
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end -}}

{{- define "diskfarm.pod" -}}
imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- end -}}

{{- define "diskfarm.secretMounts" -}}
{{- if .Values.auth.enabled }}
- {name: auth, mountPath: /etc/diskfarm/auth, readOnly: true}
{{- end }}
{{- if .Values.tls.enabled }}
- {name: tls, mountPath: /etc/diskfarm/tls, readOnly: true}
{{- end }}
{{- end -}}

{{- define "diskfarm.secretVolumes" -}}
{{- if .Values.auth.enabled }}
- name: auth
  secret:
    secretName: {{ .Values.auth.existingSecret | default (printf "%s-auth" (include "diskfarm.name" .)) | quote }}
{{- end }}
{{- if .Values.tls.enabled }}
- name: tls
  secret:
    secretName: {{ .Values.tls.existingSecret | default (printf "%s-tls" (include "diskfarm.name" .)) | quote }}
{{- end }}
{{- end -}}
