# Alert rules for Surehook. List this file under `rule_files`, and name the scrape job "surehook".
# Gauges read from Postgres are the same on every replica, so they take max(); counters take sum().
groups:
  - name: surehook
    rules:
      - alert: SurehookDown
        expr: absent(up{job="surehook"} == 1)
        for: 2m
        labels: { severity: page }
        annotations:
          summary: No Surehook process answers a scrape.

      - alert: SurehookDatabaseDown
        expr: min(surehook_database_up) == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: Surehook cannot read Postgres. Run `surehook doctor`.

      - alert: SurehookNoWorker
        expr: max(surehook_workers) == 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: No worker is alive, so nothing is delivered. Run `surehook worker`.

      - alert: SurehookFallingBehind
        expr: max(surehook_oldest_due_seconds{breaker="closed"}) > 300
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A due delivery has waited {{ $value | humanizeDuration }}. Add workers, or raise its destination's limits.

      - alert: SurehookDeliveriesAbandoned
        expr: sum(increase(surehook_deliveries_abandoned_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Deliveries were abandoned. Mend the receiver, then redrive them.

      - alert: SurehookMostAttemptsFail
        expr: >-
          sum(rate(surehook_attempts_total{outcome!="succeeded"}[10m])) / sum(rate(surehook_attempts_total[10m])) > 0.5
          and sum(rate(surehook_attempts_total[10m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of attempts fail. Check DNS, the proxy and the worst destinations."

      - alert: SurehookBreakerOpen
        expr: max(surehook_breakers_open) > 0
        for: 30m
        labels: { severity: info }
        annotations:
          summary: "{{ $value }} destinations are unreachable."

      - alert: SurehookQueueDown
        expr: min(surehook_queue_up) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The queue is down. Nothing is lost, but deliveries wait for the sweeper.
