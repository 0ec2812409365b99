apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "diskfarm.name" . }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
data:
  # As JSON, in which Helm writes large numbers without an exponent.
  declarations.yaml: |
    {{- range .Values.declarations }}
    ---
    {{- toPrettyJson . | nindent 4 }}
    {{- end }}
