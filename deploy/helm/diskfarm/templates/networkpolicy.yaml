{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "diskfarm.name" . }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "diskfarm.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from: {{ toJson .Values.networkPolicy.from }}
      ports: [{port: grpc}, {port: iscsi}]
    - from: {{ toJson .Values.networkPolicy.metricsFrom }}
      ports: [{port: metrics}]
    # The other replicas, and the chart's test.
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/instance: {{ .Release.Name | quote }}
      ports: [{port: grpc}]
{{- end }}
