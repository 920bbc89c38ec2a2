rule_files: [../charts/idago/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'idago_service_admitted{dag_namespace="n", dag="waiting"}', values: 0x60}
      - {series: 'idago_service_admitted{dag_namespace="n", dag="running"}', values: 1x60}
      - {series: 'idago_load{kind="pool", site="a", pool="p", resource="cpu"}', values: 95x60}
      - {series: 'idago_capacity{kind="pool", site="a", pool="p", resource="cpu"}', values: 100x60}
      - {series: 'idago_load{kind="link", from="a", to="b", resource="bandwidth"}', values: 80x60}
      - {series: 'idago_capacity{kind="link", from="a", to="b", resource="bandwidth"}', values: 100x60}
      - {series: 'idago_service_protected{dag_namespace="n", dag="bare"}', values: 0x60}
      - {series: 'idago_service_protected{dag_namespace="n", dag="running"}', values: 1x60}
      - {series: 'idago_drifted{topology="t", dag_namespace="n", dag="grown"}', values: 1x70}
      - {series: 'idago_drifted{topology="t", dag_namespace="n", dag="running"}', values: 0x70}
      - {series: 'idago_drifted{topology="t"}', values: 1x70}
      # The leader works for half an hour, and then stands still.
      - {series: 'idago_last_reconcile_timestamp_seconds{pod="leader"}', values: 0+60x30 1800x30}
      - {series: 'idago_last_reconcile_timestamp_seconds{pod="standby"}', values: 0x60}
    alert_rule_test:
      - {alertname: IdagoServiceNotAdmitted, eval_time: 5m}
      - alertname: IdagoServiceNotAdmitted
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, dag_namespace: n, dag: waiting}
            exp_annotations: {summary: ServiceDAG n/waiting is not admitted. Its Planned condition says why.}
      - alertname: IdagoResourceNearlyFull
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: info, kind: pool, site: a, pool: p, resource: cpu}
            exp_annotations: {summary: cpu of pool a/p is 95% full.}
      - alertname: IdagoServiceUnprotected
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, dag_namespace: n, dag: bare}
            exp_annotations: {summary: ServiceDAG n/bare would not survive the loss of a site. Its Protected condition says why.}
      - {alertname: IdagoFiguresDrifted, eval_time: 50m}
      - alertname: IdagoFiguresDrifted
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: warning, topology: t, dag_namespace: n, dag: grown}
            exp_annotations: {summary: ServiceDAG n/grown is planned with figures that are far from the measured ones. Its AsMeasured condition names them.}
          - exp_labels: {severity: warning, topology: t}
            exp_annotations: {summary: ClusterTopology t is planned with figures that are far from the measured ones. Its AsMeasured condition names them.}
      - {alertname: IdagoOperatorStuck, eval_time: 35m}
      - alertname: IdagoOperatorStuck
        eval_time: 50m
        exp_alerts: &stuck
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No idago replica is completing passes. Workloads keep running, but nothing is re-planned.
  - interval: 1m
    alert_rule_test:
      - {alertname: IdagoOperatorStuck, eval_time: 6m, exp_alerts: *stuck}
