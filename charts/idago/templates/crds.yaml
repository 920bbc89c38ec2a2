{{- /* Helm never upgrades a chart's crds/ folder, so these are templates. */ -}}
{{- if and .Values.crds.install (not .Values.karmada.kubeconfigSecret) }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
---
{{ $.Files.Get $path }}
{{- end }}
{{- end }}
