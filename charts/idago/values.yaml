image:
  # No image of idago is published. Build one from the project's Dockerfile, push it to your
  # registry, and name it here. The default finds only an image that is already on the Node.
  repository: localhost/idago
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets for a private registry.
  pullSecrets: []

# One replica writes, through a Lease. The others stand by.
replicas: 2

solver:
  # The most seconds for one solve. 10 suits up to about 100 services, 30 up to 300.
  timeLimit: 10
  # The solver uses two at most.
  threads: 2

# To plan across the members of a Karmada hub: see docs/guides/many-clusters.md. The chart then installs no CRDs
# and no roles here, since those belong on the hub.
karmada:
  # A Secret in the release's namespace, and the key in it that holds the hub's kubeconfig.
  kubeconfigSecret: ""
  kubeconfigKey: kubeconfig

# Where the operator measures services and links. With no url, it measures nothing.
prometheus:
  url: ""
  # How far back each figure reaches, and how often it is renewed.
  window: 7d
  every: 15m
  # Seconds for one query.
  timeout: 60
  # For basic auth.
  user: ""
  # A Secret in the release's namespace, and the keys in it that hold each of these.
  secret:
    name: ""
    tokenKey: ""
    passwordKey: ""
    caKey: ""
    # `Name: value`, one a line.
    headersKey: ""
  # Headers that are no secret, such as X-Scope-OrgID.
  headers: {}
  # In place of idago's own, by name: see docs/guides/measuring.md.
  queries: {}

# text, or json for one object a line.
logFormat: json
# Seconds between checks of the watches against the API server. Other pods' requests count by then.
resync: 30
# Where the metrics and health ports listen. Use "::" on an IPv6 cluster.
bindAddress: 0.0.0.0
ports:
  metrics: 8080
  health: 8081
# More flags for `idago operator`.
extraArgs: []

# For the controller and its solver together. Allow 3Gi for 1,000 services.
resources:
  requests: {cpu: 500m, memory: 768Mi}
  limits: {memory: 1536Mi}

nodeSelector: {}
tolerations: []
# Default: replicas prefer different Nodes.
affinity: {}
priorityClassName: ""
podAnnotations: {}

crds:
  # The CRDs are upgraded with the chart, and kept when it is uninstalled.
  # Turn this off if you apply crds/ yourself.
  install: true

rbac:
  # Lets the built-in view role read ServiceDAGs, and the edit and admin roles write them.
  aggregate: true

# These two need the Prometheus Operator's CRDs. `labels` must match its selectors.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
