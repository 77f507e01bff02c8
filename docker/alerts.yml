# docs/monitoring.md says what to do about each.
# With [index] tables most series have the label `index`, and those rules fire for each index.
groups:
  - name: swingd
    rules:
      - alert: SwingdDown
        expr: up{job="swingd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer.

      - alert: SwingdStuck
        expr: swingd_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The main loop is making no progress.

      - alert: SwingdNotReady
        expr: swingd_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: >-
            The daemon is not ready{{ with $labels.index }} for the index {{ . }}{{ end }};
            /readyz says why.

      - alert: SwingdFallingBehind
        # A backlog that shrinks, as after a restart, needs no one.
        expr: swingd_input_lag_records > 10000 and deriv(swingd_input_lag_records[5m]) >= 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            Input lag is large and not
            shrinking{{ with $labels.index }} for the index {{ . }}{{ end }}.

      - alert: SwingdListsOverdue
        expr: swingd_refresh_overdue == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            Stale items wait longer than
            refresh.max_age{{ with $labels.index }} for the index {{ . }}{{ end }}.

      - alert: SwingdWrongLists
        expr: increase(swingd_wrong_lists_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            The audit has found published lists that broke the
            guarantee{{ with $labels.index }} for the index {{ . }}{{ end }}.

      - alert: SwingdRejectingEvents
        expr: >-
          sum without (outcome) (rate(swingd_events_total{outcome="rejected"}[5m]))
          / sum without (outcome) (rate(swingd_events_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            More than 5% of the input is
            rejected{{ with $labels.index }} for the index {{ . }}{{ end }}.

      - alert: SwingdNothingApplied
        expr: >-
          sum without (outcome) (rate(swingd_events_total{outcome="applied"}[30m])) == 0
          and sum without (outcome) (rate(swingd_events_total[30m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: >-
            Events arrive, but none is
            applied{{ with $labels.index }} for the index {{ . }}{{ end }}.

      - alert: SwingdNoEvents
        expr: sum without (outcome) (rate(swingd_events_total[30m])) == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: >-
            No event has arrived{{ with $labels.index }} for the index {{ . }}{{ end }}
            for a long time.

  # `swingd serve` and `swingd sink`, in Prometheus jobs named swingd-serve and swingd-sink.
  - name: swingd-readers
    rules:
      - alert: SwingdReaderDown
        expr: up{job=~"swingd-(serve|sink)"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} does not answer."

      - alert: SwingdReaderNotReady
        expr: swingd_reader_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} is not ready; /readyz says why."

      - alert: SwingdReaderNotFollowing
        # One that has not loaded is not following either, and raises the alert above.
        expr: swingd_reader_following == 0 and ignoring (index) swingd_reader_ready == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            The lists of the index {{ $labels.index }} are not being kept current in
            {{ $labels.job }}; /readyz says why.
