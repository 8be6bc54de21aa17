"""Planned changes of the ring cost no key, and fail no request on the nodes that stay."""

import pytest

from cluster.dataset import Dataset
from harness.nodes import BIN, Process
from harness.wait import PATIENCE, until

CALM = ("--failure-timeout", "4s", "--grace-period", "0s")


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_rolling_restart_under_load(launch, replicas):
    cluster = launch.cluster(3, "--replicas", replicas, *CALM)
    data = Dataset(cluster[0], 5000)
    for index, name in enumerate("abc"):
        with data.in_use(cluster[index - 1]):
            assert cluster[index].stop() == 0
            cluster.start(name, cluster_address=cluster.seeds[index]).await_log("ready: ")
    cluster.await_settled()
    assert not any(data.missing(node) for node in cluster.nodes)


@pytest.mark.parametrize("replicas", [1, 2])
def test_values_larger_than_the_log_outlive_a_join_and_a_restart(launch, replicas):
    cluster = launch.cluster(2, "--replicas", replicas, "-m", "256", "-I", "16m",
                             "--log-size", "4", *CALM)
    data = Dataset(cluster[0], count=8, size=13_000_000)  # Of 5 MB each.
    cluster.start("c")
    cluster.await_settled()
    assert cluster[0].stop() == 0
    assert not data.missing(cluster[1])


@pytest.mark.parametrize("replicas", [1, 2])
def test_growing_from_one_node_to_five_and_back_under_load(launch, replicas):
    cluster = launch.cluster(1, "--replicas", replicas, *CALM)
    data = Dataset(cluster[0], 5000)
    with data.in_use(cluster[0]):
        for name in "bcde":
            cluster.start(name)
        cluster.await_settled()
    assert not any(data.missing(node) for node in cluster.nodes)
    with data.in_use(cluster[0]):
        assert cluster[4].stop() == 0
        for node in cluster.nodes[1:4]:  # Together, as Kubernetes would.
            node.process.terminate()
        assert [node.stop() for node in cluster.nodes[1:4]] == [0, 0, 0]
    assert not data.missing(cluster[0])


def test_a_hand_over_keeps_up_with_writes_that_lap_the_log(launch):
    cluster = launch.cluster(2, "--replicas", 1, "--log-size", "256k", *CALM)
    data = Dataset(cluster[0], 20_000)
    load = Process([BIN / "halobench", "load", "-a", cluster[0].endpoint, "-c", 16, "-s", 1,
                    "--keys", 50, "--value-size", "100k", "--duration", f"{PATIENCE}s"])
    launch.processes.append(load)
    until(lambda: cluster[1].stats()["cmd_set"] > 12_000, "the load to begin")
    assert cluster[1].stop() == 0
    load.kill()
    assert not data.missing(cluster[0])


def test_cas_values_outlast_a_move(launch):
    cluster = launch.cluster(2, *CALM)
    keys = list(Dataset(cluster[0], 50).values)
    with cluster[0].connect() as connection:
        lines = connection.lines("gets " + " ".join(keys))[::2]
    assert len(lines) == len(keys)
    cluster.start("c")
    cluster.await_settled()
    with cluster[2].connect() as connection:
        for _, key, _, _, cas in map(str.split, lines):
            assert connection.ask(f"cas {key} 0 0 1 {cas}\r\nx") == "STORED"


def test_a_node_leaves_when_its_time_to_hand_over_is_up(launch):
    cluster = launch.cluster(3, "--handover-timeout", "0s", *CALM)
    data = Dataset(cluster[0])
    assert cluster[2].stop() == 0
    assert "--handover-timeout has passed" in cluster[2].log
    cluster.await_settled()
    assert not data.missing(cluster[0])  # Its follower was in sync.
