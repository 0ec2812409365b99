{{/* The bytes of a Kubernetes quantity. */}}
{{- define "diskfarm.bytes" -}}
{{- $number := regexFind "^[0-9]*[.]?[0-9]+([eE][0-9]+)?" . -}}
{{- $unit := trimPrefix $number . -}}
{{- $units := dict "m" 1e-3 "" 1.0 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "P" 1e15
  "Ki" 0x1p10 "Mi" 0x1p20 "Gi" 0x1p30 "Ti" 0x1p40 "Pi" 0x1p50 -}}
{{- if not (and $number (hasKey $units $unit)) -}}
{{- fail (printf "persistence.size: %q is not a size as Kubernetes writes them, such as 20Gi" .) -}}
{{- end -}}
{{- mulf $number (get $units $unit) | int64 -}}
{{- end -}}

{{/* Kubernetes refuses any change to a StatefulSet's claims, but only halfway through an upgrade. */}}
{{- define "diskfarm.checkPersistence" -}}
{{- $name := include "diskfarm.name" . -}}
{{- $wanted := .Values.persistence -}}
{{- $bytes := include "diskfarm.bytes" $wanted.size | int64 -}}
{{- with lookup "apps/v1" "StatefulSet" .Release.Namespace $name -}}
{{- $kubectl := printf "kubectl -n %s" $.Release.Namespace -}}
{{- $orphan := printf "%s delete statefulset %s --cascade=orphan" $kubectl $name -}}
{{- $claim := .spec.volumeClaimTemplates | default list | first -}}
{{- if ne $wanted.enabled (not (empty $claim)) -}}
{{- fail "persistence.enabled cannot change, since the disks would be lost: export those that you need, uninstall, and install again" -}}
{{- else if $claim -}}
{{- $size := $claim.spec.resources.requests.storage -}}
{{- $class := $claim.spec.storageClassName | default "" -}}
{{- $before := include "diskfarm.bytes" $size | int64 -}}
{{- if ne $class $wanted.storageClass -}}
{{- fail (printf "persistence.storageClass was %q, and the volumes that exist keep it. To change it for new replicas, run this and then upgrade again:\n  %s" $class $orphan) -}}
{{- else if lt $bytes $before -}}
{{- fail (printf "persistence.size was %s, and volumes cannot shrink. To change it for new replicas, run this and then upgrade again:\n  %s" $size $orphan) -}}
{{- else if gt $bytes $before -}}
{{- $patch := dict "spec" (dict "resources" (dict "requests" (dict "storage" $wanted.size))) | toJson -}}
{{- $grow := printf "%s get pvc -l app.kubernetes.io/name=diskfarm,app.kubernetes.io/instance=%s -o name | xargs %s patch -p '%s'" $kubectl $.Release.Name $kubectl $patch -}}
{{- fail (printf "persistence.size was %s, and Helm cannot grow a StatefulSet's volumes. Run these, which leave the farm running, and then upgrade again:\n  %s\n  %s" $size $grow $orphan) -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}
