{{/* Refuses what Helm has read as a number that the user did not mean. Takes a path and a value. */}}
{{- define "diskfarm.checkDeclared" -}}
{{- $path := first . -}}
{{- $value := last . -}}
{{- $advice := "quote it, or give the declarations as a file: --set-file declarations=FILE" -}}
{{- if kindIs "map" $value -}}
{{- range $key, $inner := $value }}{{ include "diskfarm.checkDeclared" (list (printf "%s.%s" $path $key) $inner) }}{{ end -}}
{{- else if kindIs "slice" $value -}}
{{- range $index, $inner := $value }}{{ include "diskfarm.checkDeclared" (list (printf "%s[%d]" $path $index) $inner) }}{{ end -}}
{{- else if regexMatch "^[-0-9]" (toJson $value) -}}
{{- if regexMatch "(?i)[.](op|data|sense)(\\[[0-9]+\\])?$" $path -}}
{{- fail (printf "%s is hexadecimal, but Helm has read it as the number %s; %s" $path (toJson $value) $advice) -}}
{{- else if and (kindIs "float64" $value) (ge (float64 $value) 0x1p53) -}}
{{- fail (printf "%s has more digits than Helm keeps of a number; %s" $path $advice) -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{/* The text of the server's --config. */}}
{{- define "diskfarm.declarations" -}}
{{- if kindIs "string" .Values.declarations -}}
{{- /* A release stores its values as JSON, which replaces the mark at the start of UTF-16. */ -}}
{{- if hasPrefix "\ufffd\ufffd" .Values.declarations -}}
{{- fail "declarations: Helm cannot reuse a file in UTF-16; give it again with --set-file, or save it as UTF-8" -}}
{{- end -}}
{{- .Values.declarations -}}
{{- else -}}
{{- include "diskfarm.checkDeclared" (list "declarations" .Values.declarations) -}}
{{- /* As JSON, in which Helm writes large numbers without an exponent. */ -}}
{{- range .Values.declarations }}{{ printf "---\n%s\n" (toPrettyJson .) }}{{ end -}}
{{- end -}}
{{- end -}}
