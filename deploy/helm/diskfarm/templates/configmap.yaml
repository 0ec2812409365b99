{{- $text := include "diskfarm.declarations" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "diskfarm.name" . }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
{{- /* Other bytes, such as a byte order mark, would not pass through YAML as they are. */}}
{{- if regexMatch "^[ -~\t\r\n]*$" $text }}
data:
  declarations.yaml: {{ quote $text }}
{{- else }}
binaryData:
  declarations.yaml: {{ b64enc $text | quote }}
{{- end }}
