# For each alert: series, a minute apart, that must raise it. They replace those of `healthy`, which
# describes the node a, and must raise none. The values are in promtool's notation.
healthy:
  up: 1x90
  halocache_keys_total: 0+6000x90
  halocache_unavailable_keys_total: 0x40 500x50
  halocache_ring_leased: 1x40 0 1x49
  halocache_ring_share_ratio: 1x90
  halocache_ring_members: 3x20 2 3 2 3 2 3x65
  halocache_replication_followers_in_sync: 1x20 0x5 1x64
  halocache_replication_followers_wanted: 1x90
  halocache_replication_zone_clash follower="b",zone="x": 0x20 1x5 0x64
  halocache_memory_used_bytes: 100x90
  halocache_memory_limit_bytes: 100x90
  # The ring is full, so most of the hits have a copy, and few of the keys.
  halocache_survival_ratio loss="node",lost="a",of="keys": 0.1x90
  halocache_survival_ratio loss="node",lost="a",of="hits": 0.7x20 0x10 0.7x59
  halocache_survival_weight of="keys": 1000x90
  halocache_survival_weight of="keys",instance="b": 1000x90
  halocache_survival_weight of="keys",instance="c": 1000x90
  halocache_survival_weight of="hits": 50x90
  halocache_survival_weight of="hits",instance="b": 50x90
  halocache_survival_weight of="hits",instance="c": 50x90
  halocache_connections: 800x90
  halocache_connections_limit: 1024x90
  halocache_connections_rejected_total: 7x90
  halocache_worker_cpu_seconds_total: 0+90x90
  halocache_workers: 2x90
  halocache_evictions_total: 0+10x90
  halocache_commands_total command="get",result="hit": 0+900x90
  halocache_commands_total command="get",result="miss": 0+100x90
alerts:
  HalocacheKeysUnavailable:
    halocache_unavailable_keys_total: 0+120x90
  HalocacheNoLease:
    halocache_ring_leased: 0x90
  HalocacheRingSplit:
    halocache_ring_leased instance="b": 1x90
    halocache_ring_share_ratio instance="b": 1x90
  HalocacheNodeDown:
    up: 0x90
  HalocacheTooFewNodes:
    halocache_ring_members: 2x90
  HalocacheCopiesMissing:
    halocache_replication_followers_in_sync: 0x90
  HalocacheHitsAtRisk:
    halocache_survival_ratio loss="node",lost="a",of="hits": 0.2x90
  HalocacheKeysAtRisk:
    halocache_memory_used_bytes: 46x90
  HalocacheZoneClash:
    halocache_replication_zone_clash follower="b",zone="x": 1x90
  HalocacheRingUnstable:
    halocache_ring_members: 3+1x90
  HalocacheConnectionsNearLimit:
    halocache_connections: 1000x90
  HalocacheWorkersSaturated:
    halocache_worker_cpu_seconds_total: 0+110x90
  HalocacheHitRatioLow:
    halocache_commands_total command="get",result="miss": 0+300x90
# These must raise none either.
harmless:
  no copies are wanted:
    halocache_replication_followers_wanted: 0x90
    halocache_survival_ratio loss="node",lost="a",of="hits": 0x90
    halocache_memory_used_bytes: 46x90
  a member does not report:
    halocache_survival_weight of="keys",instance="c": _x90
    halocache_survival_weight of="hits",instance="c": _x90
    halocache_survival_ratio loss="node",lost="a",of="hits": 0.5x90
  the ring has room, and holds every key twice:
    halocache_survival_ratio loss="node",lost="a",of="keys": 1x90
    halocache_memory_used_bytes: 46x90
  one zone of two has most of the votes:
    halocache_survival_ratio loss="zone",lost="x",of="hits": 0x90
    halocache_survival_ratio loss="zone",lost="x",of="hits",instance="b": 0x90
    halocache_survival_ratio loss="zone",lost="x",of="hits",instance="c": 0x90
  a third copy is in another zone:
    halocache_replication_zone_clash follower="b",zone="x": 1x90
    halocache_replication_zone_clash follower="c",zone="x": 0x90
