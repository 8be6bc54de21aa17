# docs/operations.md says what to do for each alert. All that follows `spec:` is a plain rule file.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: halocache
spec:
  groups:
    - name: halocache
      rules:
        # The part of the ring's keys, or hits, that would survive each loss. It is absent unless
        # every member has reported.
        - record: halocache:survival:ratio
          expr: |
            1 - sum by (namespace, loss, lost, of) (
                  (1 - halocache_survival_ratio)
                    * on (namespace, instance, of) group_left halocache_survival_weight)
                / on (namespace, of) group_left ()
                  (sum by (namespace, of) (halocache_survival_weight) > 0)
              and on (namespace) count by (namespace) (halocache_survival_weight{of="keys"})
                >= max by (namespace) (halocache_ring_members)
        - alert: HalocacheKeysUnavailable
          expr: |
            sum by (namespace) (rate(halocache_unavailable_keys_total[1m]))
              > 0.01 * sum by (namespace) (rate(halocache_keys_total[1m]))
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: Over 1% of requests find no owner in reach.
        - alert: HalocacheNoLease
          expr: halocache_ring_leased == 0
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: "{{ $labels.instance }} is in no ring, or cannot reach most of its voters."
        - alert: HalocacheRingSplit
          expr: sum by (namespace) (halocache_ring_share_ratio * halocache_ring_leased) > 1.5
          for: 2m
          labels:
            severity: critical
          annotations:
            summary: More than one ring is serving, so reads can be stale.
        - alert: HalocacheNodeDown
          expr: up{job="halocache"} == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.instance }} does not answer."
        - alert: HalocacheTooFewNodes
          expr: max by (namespace) (halocache_ring_members) < 3
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: The ring has under three members, so one silent node would stop it.
        - alert: HalocacheCopiesMissing
          expr: halocache_replication_followers_in_sync < halocache_replication_followers_wanted
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: "The arc of {{ $labels.instance }} has too few copies."
        # Nothing survives a zone that has most of the votes, as one of two zones must. No memory
        # would mend that, so these two leave it out.
        - alert: HalocacheHitsAtRisk
          expr: |
            0.001 < avg_over_time(halocache:survival:ratio{of="hits"}[5m]) < 0.8
              and on (namespace) halocache_replication_followers_wanted > 0
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: "Losing the {{ $labels.loss }} {{ $labels.lost }} would cost over a fifth of the hits."
        # A full ring is meant to keep copies only of what is read.
        - alert: HalocacheKeysAtRisk
          expr: |
            0.001 < avg_over_time(halocache:survival:ratio{of="keys"}[5m]) < 0.95
              and on (namespace) halocache_replication_followers_wanted > 0
              and on (namespace) sum by (namespace) (halocache_memory_used_bytes)
                < 0.75 * sum by (namespace) (halocache_memory_limit_bytes)
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: "The ring has room, yet losing the {{ $labels.loss }} {{ $labels.lost }} would cost over 5% of the keys."
        - alert: HalocacheZoneClash
          expr: min by (namespace, instance, zone) (halocache_replication_zone_clash) == 1
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: "Every copy of the arc of {{ $labels.instance }} is in the zone {{ $labels.zone }}."
        - alert: HalocacheRingUnstable
          expr: max by (namespace) (changes(halocache_ring_members[30m])) > 10
          for: 30m
          labels:
            severity: warning
          annotations:
            summary: Members keep leaving and joining.
        - alert: HalocacheConnectionsNearLimit
          expr: |
            halocache_connections / halocache_connections_limit > 0.9
              or rate(halocache_connections_rejected_total[5m]) > 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: "{{ $labels.instance }} is turning clients away, or soon will."
        - alert: HalocacheWorkersSaturated
          expr: rate(halocache_worker_cpu_seconds_total[5m]) / halocache_workers > 0.85
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: "The workers of {{ $labels.instance }} are over 85% busy."
        - alert: HalocacheHitRatioLow
          expr: |
            sum by (namespace) (rate(halocache_commands_total{command="get", result="hit"}[10m]))
              / sum by (namespace) (rate(halocache_commands_total{command="get"}[10m])) < 0.8
              and sum by (namespace) (rate(halocache_evictions_total[10m])) > 0
          for: 30m
          labels:
            severity: info
          annotations:
            summary: The cache is full, and over 20% of reads miss.
