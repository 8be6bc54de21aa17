import re

import pytest

from harness.nodes import ROOT
from harness.wait import until
from harness.web import HOSTILE, LISTEN, Web, heat


def test_a_lone_node_counts_commands_and_cost(launch):
    node = launch.node(*LISTEN, "-m", 32)
    with node.connect() as connection:
        connection.send("set k 0 0 1 cost=2000000\r\nv\r\nget k k k other\r\ndelete other\r\n")
        assert "STORED" in list(iter(connection.line, "NOT_FOUND"))
        metrics = Web(node).await_metric('request_duration_seconds_count{route="local"}', 6)
    expected = {
        'commands_total{command="get",result="hit"}': 3,
        'commands_total{command="get",result="miss"}': 1,
        'commands_total{command="delete",result="miss"}': 1,
        'request_duration_seconds_count{route="forwarded"}': 0,
        "stores_total": 1, "items": 1, "connections": 1, "memory_limit_bytes": 32 << 20, "ready": 1}
    assert {series: metrics[series] for series in expected} == expected
    assert metrics["recompute_saved_seconds_total"] == pytest.approx(6, rel=0.1)
    assert [value for series, value in metrics.items() if series.startswith("slab_hits")] == [3]
    assert not [series for series in metrics if series.startswith(("ring", "replication"))]


def test_a_ring_reports_itself_and_a_loss(launch):
    cluster = launch.steady_cluster(3, *LISTEN)
    webs = [Web(node) for node in cluster]
    scrapes = [web.await_metric("replication_followers_in_sync", 1) for web in webs]
    assert sum(metrics["ring_share_ratio"] for metrics in scrapes) == pytest.approx(1)
    assert {(metrics["ring_members"], metrics["ring_leased"]) for metrics in scrapes} == {(3, 1)}

    webs[0].await_metric('survival_weight{of="keys"}', 0)
    manual = (ROOT / "docs/monitoring.md").read_text()
    documented = set(re.findall(r"^\| `(halocache_\w+)`", manual, re.M))
    assert set(re.findall(r"# TYPE (\w+)", webs[0].request("/metrics").text)) == documented

    cluster[2].kill()
    assert webs[0].await_metric("ring_members", 2)["ring_epoch"] > scrapes[0]["ring_epoch"]
    webs[0].await_metric('replication_follower_in_sync{follower="b"}', 1)
    webs[0].await_metric('replication_follower_lag_bytes{follower="b",transport="tcp"}', 0)


@pytest.mark.parametrize("route", ["local", "forwarded"])
def test_a_duration_includes_the_wait_for_another_node(launch, route):
    a, b = cluster = launch.cluster(2, *LISTEN, "--failure-timeout", "10s", "--balance", "off")
    key, web = cluster.key_of(a if route == "local" else b), Web(a)
    b.pause()
    with a.connect(timeout=0.1) as connection:
        connection.send(f"set {key} 0 0 5\r\nvalue\r\n")
        until(lambda: web.metrics()["received_bytes_total"] > 0, "the request to be read")
        with pytest.raises(TimeoutError):
            connection.socket.recv(1)
        b.resume()
        metrics = web.await_metric(f'request_duration_seconds_count{{route="{route}"}}', 1)
    seconds = metrics[f'request_duration_seconds_sum{{route="{route}"}}']
    assert seconds > 0.05
    buckets = {float(found[1]): count for series, count in metrics.items()
               if (found := re.search(f'route="{route}",le="(.*)"', series))}
    assert len(buckets) == 20
    assert buckets == {bound: int(seconds <= bound) for bound in buckets}


def test_a_name_stays_a_label_and_a_key_is_never_one(launch):
    node = launch.node(*LISTEN, "--cluster-listen", "127.0.0.1:0", "--name", HOSTILE)
    web = Web(node)
    escaped = HOSTILE.replace("\\", "\\\\").replace('"', '\\"')
    web.await_metric(f'ring_info{{cluster="halocache",name="{escaped}",zone=""}}', 1)
    web.await_metric("ready", 1)
    heat(node, "secret")
    until(lambda: web.metrics().get("ring_hottest_key_ratio", 0) > 0.9, "the key to be hot")
    assert "secret" not in web.request("/metrics").text
    assert web.await_status(lambda status: status["hot_keys"])["hot_keys"][0]["key"] == "secret"


def test_a_node_that_lists_no_keys_shows_none(launch):
    node = launch.node(*LISTEN, "--cluster-listen", "127.0.0.1:0", "-X")
    web = Web(node)
    web.await_metric("ready", 1)
    heat(node, "secret")
    until(lambda: web.metrics().get("ring_hottest_key_ratio", 0) > 0.9, "the key to be hot")
    assert web.await_status()["hot_keys"] == []
