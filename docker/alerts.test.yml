# promtool test rules docker/alerts.test.yml
# Each instance has one fault and must raise that alert alone; "well" and "catching-up" raise none.
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="swingd", instance="well"}', values: 1x70}
      - {series: 'swingd_healthy{instance="well"}', values: 1x70}
      - {series: 'swingd_ready{instance="well"}', values: 1x65 0x4}
      - {series: 'swingd_refresh_overdue{instance="well"}', values: 0x70}
      - {series: 'swingd_wrong_lists_total{instance="well"}', values: 0x2 3x67}
      - {series: 'swingd_input_lag_records{instance="well"}', values: 40x70}
      - {series: 'swingd_events_total{instance="well", outcome="applied"}', values: 0+1000x70}
      - {series: 'swingd_events_total{instance="well", outcome="rejected"}', values: 0+10x70}
      - {series: 'swingd_input_lag_records{instance="catching-up"}', values: 900000-9000x70}

      - {series: 'up{job="swingd", instance="down"}', values: 0x70}
      - {series: 'swingd_healthy{instance="stuck"}', values: 0x70}
      - {series: 'swingd_ready{instance="waiting"}', values: 0x70}
      - {series: 'swingd_input_lag_records{instance="behind"}', values: 0+9000x70}
      - {series: 'swingd_refresh_overdue{instance="overdue"}', values: 1x70}
      - {series: 'swingd_wrong_lists_total{instance="mended"}', values: 0x40 1x29}
      - {series: 'swingd_events_total{instance="misread", outcome="applied"}', values: 0+100x70}
      - {series: 'swingd_events_total{instance="misread", outcome="rejected"}', values: 0+10x70}
      - {series: 'swingd_events_total{instance="silent", outcome="applied"}', values: 500x70}
      - {series: 'swingd_events_total{instance="silent", outcome="rejected"}', values: 0x70}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="SwingdDown", instance="down"}', value: 1}
          - {labels: '{alertname="SwingdStuck", instance="stuck"}', value: 1}
          - {labels: '{alertname="SwingdNotReady", instance="waiting"}', value: 1}
          - {labels: '{alertname="SwingdFallingBehind", instance="behind"}', value: 1}
          - {labels: '{alertname="SwingdListsOverdue", instance="overdue"}', value: 1}
          - {labels: '{alertname="SwingdWrongLists", instance="mended"}', value: 1}
          - {labels: '{alertname="SwingdRejectingEvents", instance="misread"}', value: 1}
          - {labels: '{alertname="SwingdNoEvents", instance="silent"}', value: 1}
