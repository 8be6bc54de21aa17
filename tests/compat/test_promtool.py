import subprocess

from harness.web import HOSTILE, LISTEN, Web


def test_promtool_finds_no_fault_in_the_metrics(launch):
    cluster = launch.steady_cluster(2, *LISTEN, "--zone", HOSTILE)
    Web(cluster[0]).await_metric("replication_followers_in_sync", 1)
    for node in (launch.node(*LISTEN), cluster[0]):
        with node.connect() as connection:
            for size in (1, 1000, 500_000, 1_000_000):
                assert connection.set(f"k{size}", "x" * size) == "STORED"
        text = Web(node).request("/metrics").text
        assert "halocache_slab_items{" in text
        done = subprocess.run(
            ["promtool", "check", "metrics"], input=text, capture_output=True, text=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, "")
