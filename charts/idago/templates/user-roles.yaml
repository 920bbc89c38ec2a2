{{- if and .Values.rbac.aggregate (not .Values.karmada.kubeconfigSecret) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "idago.name" . }}-view
  labels:
    {{- include "idago.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [idago.io]
    resources: [servicedags, clustertopologies]
    verbs: [get, list, watch]
---
# It leaves out the status, which holds the operator's record, and topologies, which bind everyone.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "idago.name" . }}-edit
  labels:
    {{- include "idago.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [idago.io]
    resources: [servicedags]
    verbs: [create, update, patch, delete, deletecollection]
{{- end }}
