{{- $name := include "diskfarm.name" . -}}
{{- $has := .Capabilities.APIVersions -}}
{{- /* Some collectors bring the kind ServiceMonitor alone. */ -}}
{{- $lacksRules := and ($has.Has "monitoring.coreos.com/v1/ServiceMonitor") (not ($has.Has "monitoring.coreos.com/v1/PrometheusRule")) -}}
{{- if and .Values.serviceMonitor.enabled (dig "alerts" true .Values.serviceMonitor) (not $lacksRules) }}
{{- $farm := printf "namespace=%q, service=\"%s-peers\"" .Release.Namespace $name }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  labels: {{- merge (include "diskfarm.labels" . | fromYaml) .Values.serviceMonitor.labels | toYaml | nindent 4 }}
spec:
  groups:
    - name: {{ $name }}
      rules:
        # A pod that is pending is no target at all, and one with two addresses is two.
        - alert: DiskfarmReplicaDown
          expr: (count(max by (pod) (up{ {{- $farm -}} }) == 1) or vector(0)) < {{ .Values.replicaCount }}
          for: 5m
          labels: {severity: critical, namespace: {{ quote .Release.Namespace }}}
          annotations:
            summary: A replica of {{ $name }} is down, and its namespaces are unavailable.
        - alert: DiskfarmSpaceLow
          expr: |
            diskfarm_space_left_bytes{ {{- $farm -}} }
              < diskfarm_rocksdb_file_bytes{ {{- $farm -}} } / 10
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Writes to {{ "{{ $labels.pod }}" }} will soon fail. See `diskfarm top`.
        - alert: DiskfarmWritesStalled
          expr: avg_over_time(diskfarm_rocksdb_write_stalled{ {{- $farm -}} }[10m]) > 0.5
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: The volume of {{ "{{ $labels.pod }}" }} is too slow for its writers.
        - alert: DiskfarmDeclarationConflict
          expr: diskfarm_declaration_conflicts{ {{- $farm -}} } > 0
          labels: {severity: warning}
          annotations:
            summary: A disk of {{ "{{ $labels.pod }}" }} is not as declared. Its log says which.
        - alert: DiskfarmPlacementsBehind
          expr: diskfarm_placements_behind{ {{- $farm -}} } > 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: The Kubernetes API does not serve {{ "{{ $labels.pod }}" }}. Its log says why.
{{- end }}
