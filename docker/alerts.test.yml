# promtool test rules docker/alerts.test.yml
# Each instance has one fault and must raise that alert alone; "well", "catching-up" and
# "paused" raise none.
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
      - {series: 'swingd_events_total{instance="paused", outcome="applied"}', values: 0+9x25 225x44}
      - {series: 'swingd_events_total{instance="paused", outcome="ignored"}', values: 0+90x70}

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
      - {series: 'swingd_events_total{instance="deaf", outcome="applied"}', values: 0x70}
      - {series: 'swingd_events_total{instance="deaf", outcome="ignored"}', values: 0+100x70}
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
          - {labels: '{alertname="SwingdNothingApplied", instance="deaf"}', value: 1}
    alert_rule_test:
      - alertname: SwingdNotReady
        eval_time: 70m
        exp_alerts:
          - exp_labels: {instance: waiting, severity: critical}
            exp_annotations:
              summary: The daemon is not ready; /readyz says why.
      - alertname: SwingdNothingApplied
        eval_time: 70m
        exp_alerts:
          - exp_labels: {instance: deaf, severity: warning}
            exp_annotations:
              summary: Events arrive, but none is applied.

  # One daemon with [index] tables. The busy index "well" must hide no other's fault.
  - interval: 1m
    input_series:
      - {series: 'swingd_ready{index="well"}', values: 1x65 0x4}
      - {series: 'swingd_refresh_overdue{index="well"}', values: 0x70}
      - {series: 'swingd_wrong_lists_total{index="well"}', values: 0x2 3x67}
      - {series: 'swingd_input_lag_records{index="well"}', values: 40x70}
      - {series: 'swingd_events_total{index="well", outcome="applied"}', values: 0+1000x70}
      - {series: 'swingd_events_total{index="well", outcome="rejected"}', values: 0+10x70}
      - {series: 'swingd_ready{index="waiting"}', values: 0x70}
      - {series: 'swingd_input_lag_records{index="behind"}', values: 0+9000x70}
      - {series: 'swingd_refresh_overdue{index="overdue"}', values: 1x70}
      - {series: 'swingd_wrong_lists_total{index="mended"}', values: 0x40 1x29}
      - {series: 'swingd_events_total{index="misread", outcome="applied"}', values: 0+100x70}
      - {series: 'swingd_events_total{index="misread", outcome="rejected"}', values: 0+10x70}
      - {series: 'swingd_events_total{index="silent", outcome="applied"}', values: 500x70}
      - {series: 'swingd_events_total{index="silent", outcome="rejected"}', values: 0x70}
      - {series: 'swingd_events_total{index="deaf", outcome="applied"}', values: 0x70}
      - {series: 'swingd_events_total{index="deaf", outcome="ignored"}', values: 0+100x70}
    alert_rule_test:
      - alertname: SwingdNotReady
        eval_time: 70m
        exp_alerts:
          - exp_labels: {index: waiting, severity: critical}
            exp_annotations:
              summary: The daemon is not ready for the index waiting; /readyz says why.
      - alertname: SwingdFallingBehind
        eval_time: 70m
        exp_alerts:
          - exp_labels: {index: behind, severity: warning}
            exp_annotations:
              summary: Input lag is large and not shrinking for the index behind.
      - alertname: SwingdListsOverdue
        eval_time: 70m
        exp_alerts:
          - exp_labels: {index: overdue, severity: warning}
            exp_annotations:
              summary: Stale items wait longer than refresh.max_age for the index overdue.
      - alertname: SwingdWrongLists
        eval_time: 70m
        exp_alerts:
          - exp_labels: {index: mended, severity: warning}
            exp_annotations:
              summary: The audit has found published lists that broke the guarantee for the index mended.
      - alertname: SwingdRejectingEvents
        eval_time: 70m
        exp_alerts:
          - exp_labels: {index: misread, severity: warning}
            exp_annotations:
              summary: More than 5% of the input is rejected for the index misread.
      - alertname: SwingdNothingApplied
        eval_time: 70m
        exp_alerts:
          - exp_labels: {index: deaf, severity: warning}
            exp_annotations:
              summary: Events arrive, but none is applied for the index deaf.
      - alertname: SwingdNoEvents
        eval_time: 70m
        exp_alerts:
          - exp_labels: {index: silent, severity: warning}
            exp_annotations:
              summary: No event has arrived for the index silent for a long time.

  # Servers and sinks. The instance "blip" has each fault, but only briefly.
  - interval: 1m
    input_series:
      - {series: 'up{job="swingd-serve", instance="blip"}', values: 1x19 0}
      - {series: 'swingd_reader_ready{job="swingd-sink", instance="blip"}', values: 1x14 0x5}
      - {series: 'swingd_reader_ready{job="swingd-serve", instance="blip"}', values: 1x20}
      - {series: 'swingd_reader_following{job="swingd-serve", instance="blip", index="a"}', values: 1x17 0x2}
      - {series: 'up{job="another", instance="down"}', values: 0x20}

      - {series: 'up{job="swingd-serve", instance="down"}', values: 0x20}
      - {series: 'up{job="swingd-sink", instance="down"}', values: 0x20}
      - {series: 'swingd_reader_ready{job="swingd-sink", instance="loading"}', values: 0x20}
      - {series: 'swingd_reader_following{job="swingd-sink", instance="loading", index="a"}', values: 0x20}
      - {series: 'swingd_reader_ready{job="swingd-serve", instance="cut-off"}', values: 1x20}
      - {series: 'swingd_reader_following{job="swingd-serve", instance="cut-off", index="a"}', values: 1x20}
      - {series: 'swingd_reader_following{job="swingd-serve", instance="cut-off", index="b"}', values: 0x20}
    alert_rule_test:
      - alertname: SwingdReaderDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: swingd-serve, instance: down, severity: critical}
            exp_annotations:
              summary: swingd-serve does not answer.
          - exp_labels: {job: swingd-sink, instance: down, severity: critical}
            exp_annotations:
              summary: swingd-sink does not answer.
      - alertname: SwingdReaderNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: swingd-sink, instance: loading, severity: critical}
            exp_annotations:
              summary: swingd-sink is not ready; /readyz says why.
      - alertname: SwingdReaderNotFollowing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: swingd-serve, instance: cut-off, index: b, severity: warning}
            exp_annotations:
              summary: The lists of the index b are not being kept current in swingd-serve; /readyz says why.
