{{- $name := include "diskfarm.name" . -}}
{{- if and .Values.tls.mutual (not .Values.tls.enabled) }}
{{- fail "tls.mutual needs tls.enabled" }}
{{- end }}
{{- include "diskfarm.checkPersistence" . }}
{{- /* The server takes no less. */}}
{{- $limit := max (include "diskfarm.bytes" .Values.persistence.size) 67108864 }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels: {{- include "diskfarm.labels" . | nindent 4 }}
  {{- with include "diskfarm.placeable" . }}
  annotations:
    diskfarm.dev/placeable: {{ quote . }}
  {{- end }}
spec:
  # The replicas read their number from here, so scaling restarts none of them.
  replicas: {{ .Values.replicaCount }}
  serviceName: {{ $name }}-peers
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "diskfarm.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "diskfarm.selector" . | nindent 8 }}
      annotations:
        diskfarm.dev/checksum: {{ include "diskfarm.declarations" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "diskfarm.pod" . | nindent 6 }}
      serviceAccountName: {{ $name }}
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      affinity: {{ toJson .Values.affinity }}
      containers:
        - name: diskfarmd
          {{- include "diskfarm.image" . | nindent 10 }}
          command: [diskfarmd]
          args:
            - --replica=$(POD_NAME).{{ include "diskfarm.peers" . }}
            - --data=/data/farm
            - --config=/etc/diskfarm/config/declarations.yaml
            - --memory={{ int64 .Values.memoryMiB }}MiB
            - --log-format=json
            - --listen=0.0.0.0:7260
            - --health=0.0.0.0:7261
            - --metrics=0.0.0.0:9260
            {{- if .Values.iscsi.enabled }}
            - --iscsi=0.0.0.0:3260
            {{- $service := printf "$(%s_SERVICE_HOST):3260" ($name | upper | replace "-" "_") }}
            - {{ printf "--iscsi-advertise=%s" (.Values.iscsi.advertise | default $service) | quote }}
            {{- else }}
            - --iscsi=off
            {{- end }}
            {{- if not (and .Values.persistence.enabled .Values.persistence.fsync) }}
            - --no-fsync
            {{- end }}
            {{- if .Values.auth.enabled }}
            - --token-file=/etc/diskfarm/auth/tokens
            - --chap-file=/etc/diskfarm/auth/chap
            {{- else }}
            - --allow-unauthenticated
            {{- end }}
            {{- if .Values.tls.enabled }}
            - --tls-cert=/etc/diskfarm/tls/tls.crt
            - --tls-key=/etc/diskfarm/tls/tls.key
            - --tls-peer-ca=/etc/diskfarm/tls/ca.crt
            {{- end }}
            {{- if .Values.tls.mutual }}
            - --tls-client-ca=/etc/diskfarm/tls/ca.crt
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ . | quote }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            # A volume shows its size. An emptyDir does not, and the kubelet evicts a pod that passes it.
            - name: DISKFARMD_SPACE
              value: {{ ternary "all" $limit .Values.persistence.enabled | quote }}
            {{- include "diskfarm.clientEnv" . | nindent 12 }}
          ports:
            - {name: grpc, containerPort: 7260}
            - {name: iscsi, containerPort: 3260}
            - {name: health, containerPort: 7261}
            - {name: metrics, containerPort: 9260}
          # The kubelet's gRPC probes cannot use TLS, so they have a port of their own.
          startupProbe: {grpc: {port: 7261}, periodSeconds: 1, timeoutSeconds: 3, failureThreshold: 300}
          readinessProbe: {grpc: {port: 7261}, periodSeconds: 5, timeoutSeconds: 3}
          livenessProbe: {grpc: {port: 7261}, timeoutSeconds: 5, failureThreshold: 6}
          resources:
            requests:
              cpu: {{ .Values.cpu | quote }}
              memory: {{ int64 .Values.memoryMiB }}Mi
            limits:
              memory: {{ div (mul .Values.memoryMiB 5) 4 }}Mi
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /etc/diskfarm/config, readOnly: true}
            {{- include "diskfarm.secretMounts" . | nindent 12 }}
      volumes:
        - {name: config, configMap: {name: {{ $name }}}}
        {{- include "diskfarm.secretVolumes" . | nindent 8 }}
  {{- if not .Values.persistence.enabled }}
        - {name: data, emptyDir: {sizeLimit: {{ quote $limit }}}}
  {{- else }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.persistence.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.persistence.size | quote }}
  {{- end }}
