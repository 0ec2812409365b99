{{- $name := include "diskfarm.name" . -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
spec:
  ipFamilyPolicy: PreferDualStack
  selector: {{- include "diskfarm.selector" . | nindent 4 }}
  ports:
    - {name: grpc, port: 7260, targetPort: grpc}
    {{- if .Values.iscsi.enabled }}
    - {name: iscsi, port: 3260, targetPort: iscsi}
    {{- end }}
---
# Gives each replica its name in DNS, and Prometheus its targets.
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-peers
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
spec:
  clusterIP: None
  ipFamilyPolicy: PreferDualStack
  publishNotReadyAddresses: true
  selector: {{- include "diskfarm.selector" . | nindent 4 }}
  ports:
    - {name: grpc, port: 7260, targetPort: grpc}
    - {name: metrics, port: 9260, targetPort: metrics}
