{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "diskfarm.name" . }}
  labels: {{- merge (include "diskfarm.labels" . | fromYaml) .Values.serviceMonitor.labels | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "diskfarm.selector" . | nindent 6 }}
  endpoints:
    - port: metrics
{{- end }}
