groups:
  - name: idago
    rules:
      - alert: IdagoServiceNotAdmitted
        expr: max by (dag_namespace, dag) (idago_service_admitted) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "ServiceDAG {{ $labels.dag_namespace }}/{{ $labels.dag }} is not admitted. Its Planned condition says why."
      - alert: IdagoServiceUnprotected
        expr: max by (dag_namespace, dag) (idago_service_protected) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "ServiceDAG {{ $labels.dag_namespace }}/{{ $labels.dag }} would not survive the loss of a site. Its Protected condition says why."
      - alert: IdagoFiguresDrifted
        expr: max by (topology, dag_namespace, dag) (idago_drifted) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ if $labels.dag }}ServiceDAG {{ $labels.dag_namespace }}/{{ $labels.dag }}{{ else }}ClusterTopology {{ $labels.topology }}{{ end }} is planned with figures that are far from the measured ones. Its AsMeasured condition names them."
      - alert: IdagoResourceNearlyFull
        expr: max by (topology, kind, site, pool, from, to, resource) (idago_load / (idago_capacity > 0)) > 0.9
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.resource }} of {{ if $labels.pool }}pool {{ $labels.site }}/{{ $labels.pool }}{{ else }}link {{ $labels.from }} -> {{ $labels.to }}{{ end }} is {{ $value | humanizePercentage }} full."
      - alert: IdagoOperatorStuck
        expr: time() - max(idago_last_reconcile_timestamp_seconds) > 600 or absent(idago_last_reconcile_timestamp_seconds)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No idago replica is completing passes. Workloads keep running, but nothing is re-planned.
