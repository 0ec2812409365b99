{{- $name := include "diskfarm.name" . -}}
{{- if and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (printf "%s-auth" $name)).data | default dict }}
{{- $tokens := "" }}
{{- $accounts := "" }}
# Each `helm template` makes other secrets here. For Argo CD and the like, set auth.existingSecret.
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}-auth
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
data:
  {{- range $user := prepend .Values.auth.tenants "admin" }}
  {{- $prefix := ternary "" (printf "%s-" $user) (eq $user "admin") }}
  {{- $token := get $kept (printf "%s-token" $user) | b64dec | default (randAlphaNum 32) }}
  {{- /* Some initiators take at most 16 characters. */}}
  {{- $secret := get $kept (printf "%s-chap" $user) | b64dec | default (randAlphaNum 16) }}
  {{- $tokens = printf "%s%s %s\n" $tokens $token $prefix }}
  {{- $mutual := "" }}
  {{- if $.Values.auth.mutualChap }}
  {{- $proof := get $kept (printf "%s-chap-target" $user) | b64dec | default (randAlphaNum 16) }}
  {{- $mutual = printf " target-user=diskfarm target-secret=%s" $proof }}
  {{ $user }}-chap-target: {{ b64enc $proof }}
  {{- end }}
  {{- $accounts = printf "%s%s %s %s%s\n" $accounts $user $secret $prefix $mutual }}
  {{ $user }}-token: {{ b64enc $token }}
  {{ $user }}-chap: {{ b64enc $secret }}
  {{- end }}
  tokens: {{ b64enc $tokens }}
  chap: {{ b64enc $accounts }}
{{- end }}
---
{{- if and .Values.tls.enabled (not .Values.tls.existingSecret) }}
# Each `helm template` makes other keys here. For Argo CD and the like, set tls.existingSecret.
apiVersion: v1
kind: Secret
type: kubernetes.io/tls
metadata:
  name: {{ $name }}-tls
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
data:
  {{- with (lookup "v1" "Secret" .Release.Namespace (printf "%s-tls" $name)).data }}
  {{- toYaml . | nindent 2 }}
  {{- else }}
  {{- $service := printf "%s.%s" $name .Release.Namespace }}
  {{- $hosts := list $name $service (printf "%s.svc" $service) (printf "%s.svc.cluster.local" $service) (printf "*.%s" (include "diskfarm.peers" .)) "localhost" }}
  {{- $addresses := list "127.0.0.1" }}
  {{- range .Values.tls.extraNames }}
  {{- if regexMatch "^[0-9.]+$|:" . }}
  {{- $addresses = append $addresses . }}
  {{- else }}
  {{- $hosts = append $hosts . }}
  {{- end }}
  {{- end }}
  {{- $authority := genCA (printf "%s-ca" $name) 3650 }}
  {{- $own := genSignedCert $name $addresses $hosts 3650 $authority }}
  ca.crt: {{ b64enc $authority.Cert }}
  tls.crt: {{ b64enc $own.Cert }}
  tls.key: {{ b64enc $own.Key }}
  {{- end }}
{{- end }}
