{{- $name := include "diskfarm.name" . -}}
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-test
  labels:
    app.kubernetes.io/name: diskfarm-test
    app.kubernetes.io/instance: {{ .Release.Name | quote }}
  annotations:
    helm.sh/hook: test
    # It stays until the next test, so that `helm test --logs` finds it.
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "diskfarm.pod" . | nindent 2 }}
  restartPolicy: Never
  automountServiceAccountToken: false
  volumes: {{- include "diskfarm.secretVolumes" . | nindent 4 }}
  containers:
    - name: check
      {{- include "diskfarm.image" . | nindent 6 }}
      command: [diskfarm, check, {{ printf "--wait=%s" ((.Values.test).wait | default "4m") | quote }}]
      volumeMounts: {{- include "diskfarm.secretMounts" . | nindent 8 }}
      env:
        - {name: DISKFARM_SERVER, value: "{{ $name }}:7260"}
        {{- include "diskfarm.clientEnv" . | nindent 8 }}
