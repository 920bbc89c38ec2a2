apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "idago.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels:
      {{- include "idago.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "idago.labels" . | nindent 8 }}
      {{- $annotations := deepCopy .Values.podAnnotations }}
      {{- with .Values.prometheus.queries }}
      {{- $_ := set $annotations "idago.io/queries" (toJson .) }}
      {{- end }}
      annotations: {{ toJson $annotations }}
    spec:
      serviceAccountName: {{ include "idago.name" . }}
      automountServiceAccountToken: {{ not .Values.karmada.kubeconfigSecret }}
      priorityClassName: {{ .Values.priorityClassName | quote }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- if .Values.affinity }}
      affinity: {{ toJson .Values.affinity }}
      {{- else }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "idago.selector" . | nindent 20 }}
      {{- end }}
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - {{ printf "--bind-address=%s" .Values.bindAddress | quote }}
            - --metrics-port={{ .Values.ports.metrics }}
            - --health-port={{ .Values.ports.health }}
            - --time-limit={{ .Values.solver.timeLimit }}
            - --threads={{ .Values.solver.threads }}
            - --resync={{ .Values.resync }}
            - --log-format={{ .Values.logFormat }}
            {{- if .Values.karmada.kubeconfigSecret }}
            # On the hub, where files/hub.yaml gives the right to this one.
            - --lease-namespace=idago-system
            {{- else }}
            - --lease-name={{ include "idago.name" . }}
            {{- end }}
            {{- with .Values.prometheus }}
            {{- if .url }}
            - {{ printf "--prometheus=%s" .url | replace "$" "$$" | quote }}
            - {{ printf "--window=%s" .window | quote }}
            - {{ printf "--measure-every=%s" .every | quote }}
            - --prometheus-timeout={{ .timeout }}
            {{- with .user }}
            - {{ printf "--prometheus-user=%s" . | replace "$" "$$" | quote }}
            {{- end }}
            {{- range $name, $value := .headers }}
            - {{ printf "--prometheus-header=%s: %s" $name $value | replace "$" "$$" | quote }}
            {{- end }}
            {{- range $part := list "token" "password" "ca" "headers" }}
            {{- with get $.Values.prometheus.secret (printf "%sKey" $part) }}
            - {{ printf "--prometheus-%s-file=/etc/idago/prometheus/%s" $part . | quote }}
            {{- end }}
            {{- end }}
            {{- if .queries }}
            - --queries=/etc/idago/queries/queries.json
            {{- end }}
            {{- end }}
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            # kopf would otherwise look the UID up in a passwd file that does not have it.
            - name: POD_ID
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            # OpenBLAS starts a thread for each of the Node's cores, whatever the quota.
            - {name: OPENBLAS_NUM_THREADS, value: "1"}
            {{- if .Values.karmada.kubeconfigSecret }}
            - {name: KUBECONFIG, value: /etc/idago/hub/kubeconfig}
            {{- end }}
          ports:
            - {name: metrics, containerPort: {{ .Values.ports.metrics }}}
            - {name: health, containerPort: {{ .Values.ports.health }}}
          startupProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.karmada.kubeconfigSecret }}
            - {name: hub, mountPath: /etc/idago/hub, readOnly: true}
            {{- end }}
            {{- if .Values.prometheus.secret.name }}
            - {name: prometheus, mountPath: /etc/idago/prometheus, readOnly: true}
            {{- end }}
            {{- if .Values.prometheus.queries }}
            - {name: queries, mountPath: /etc/idago/queries, readOnly: true}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        {{- with .Values.karmada.kubeconfigSecret }}
        - name: hub
          secret:
            secretName: {{ quote . }}
            items: [{key: {{ quote $.Values.karmada.kubeconfigKey }}, path: kubeconfig}]
        {{- end }}
        {{- with .Values.prometheus.secret.name }}
        - name: prometheus
          secret: {secretName: {{ quote . }}}
        {{- end }}
        {{- if .Values.prometheus.queries }}
        # From the pod's own annotation, so that a change of the queries restarts it.
        - name: queries
          downwardAPI:
            items:
              - {path: queries.json, fieldRef: {fieldPath: "metadata.annotations['idago.io/queries']"}}
        {{- end }}
