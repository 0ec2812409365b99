{{- $name := include "diskfarm.name" . -}}
# The image has no shell, so each step is a container, and init containers run in turn.
{{- $steps := list
  (list "namespace" "create" "$(DISKFARM_NAMESPACE)" "--ttl=2m")
  (list "disk" "create" "probe" "--size=1MiB")
  (list "fault" "add" "probe" "delay" "--delay=1ms")
  (list "cdb" "probe" "--skip-power-on" "28000000000000000100")
  (list "fault" "wait" "probe" "1")
  (list "namespace" "delete" "$(DISKFARM_NAMESPACE)") }}
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-test
  labels:
    app.kubernetes.io/name: diskfarm-test
    app.kubernetes.io/instance: {{ .Release.Name | quote }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  {{- include "diskfarm.pod" . | nindent 2 }}
  restartPolicy: Never
  automountServiceAccountToken: false
  volumes: {{- include "diskfarm.secretVolumes" . | nindent 4 }}
  initContainers:
  {{- range $number, $step := $steps }}
  {{- if eq (add1 $number) (len $steps) }}
  containers:
  {{- end }}
    - name: step-{{ $number }}
      {{- include "diskfarm.image" $ | nindent 6 }}
      command: {{ prepend $step "diskfarm" | toJson }}
      volumeMounts: {{- include "diskfarm.secretMounts" $ | nindent 8 }}
      env:
        - {name: DISKFARM_SERVER, value: "{{ $name }}:7260"}
        - name: DISKFARM_NAMESPACE
          valueFrom: {fieldRef: {fieldPath: metadata.uid}}
        {{- if $.Values.auth.enabled }}
        - {name: DISKFARM_TOKEN_FILE, value: /etc/diskfarm/auth/admin-token}
        {{- end }}
        {{- if $.Values.tls.enabled }}
        - {name: DISKFARM_TLS_CA, value: /etc/diskfarm/tls/ca.crt}
        - {name: DISKFARM_TLS_CERT, value: /etc/diskfarm/tls/tls.crt}
        - {name: DISKFARM_TLS_KEY, value: /etc/diskfarm/tls/tls.key}
        {{- end }}
  {{- end }}
