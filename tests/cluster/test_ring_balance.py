"""The balancer, with real traffic. tests/simulation has its finer points."""

import pytest

from cluster.traffic import Traffic, busiest_over_mean, requests, skewed_keys
from harness.wait import until


def test_arcs_follow_memory(launch):
    cluster = launch.cluster(2, "-m", 64)
    cluster.start("c", "-m", 256)
    cluster.start("d", "-m", 128)
    nodes = cluster.await_settled()[0].ask_haloctl("status")["nodes"]
    assert [node["share"] for node in nodes] == pytest.approx([1 / 8, 1 / 8, 1 / 2, 1 / 4], rel=0.1)


def test_cas_works_through_other_nodes_after_a_move_and_a_new_owner_repeats_no_value(launch):
    cluster = launch.cluster(2)
    keys = [f"key{number}" for number in range(100)]

    def cas_values(node):
        with node.connect() as connection:
            connection.exchange("".join(f"add {key} 0 0 1\r\nv\r\n" for key in keys))
            lines = connection.lines("gets " + " ".join(keys))[::2]
        return {line.split()[1]: line.split()[4] for line in lines}

    def swap(node, values):
        with node.connect() as connection:
            return {key: connection.ask(f"cas {key} 0 0 1 {values[key]}\r\nw") for key in keys}

    before = cas_values(cluster[0])
    newcomer = cluster.start("c")
    owners = cluster.await_settled().owners_of(keys)
    with cluster[1].connect() as connection:
        connection.exchange("".join(f"delete {key}\r\n" for key in keys if owners[key] is newcomer))
    cas_values(cluster[1])
    replies = swap(newcomer, before)
    assert {replies[key] for key in keys if owners[key] is newcomer} == {"EXISTS"}
    assert "STORED" in replies.values()
    assert set(swap(cluster[1], cas_values(newcomer)).values()) == {"STORED"}


def test_an_overloaded_node_is_relieved(launch):
    cluster = launch.cluster(4)
    with Traffic(cluster[0], skewed_keys(cluster, cluster[1])):
        assert busiest_over_mean(cluster[0]) > 2
        until(lambda: busiest_over_mean(cluster[0]) < 1.25, "the load to even out")
    assert "times its fair load" in cluster[0].log


def test_one_key_with_half_of_all_traffic_is_named_and_moves_nothing(launch):
    cluster = launch.cluster()
    epoch = cluster[0].ask_haloctl("status")["epoch"]
    with Traffic(cluster[0], ["celebrity"] * 5000 + [f"key{number}" for number in range(5000)]):
        # Some 15 seconds of it: the balancer acts on three windows of three.
        until(lambda: sum(requests(cluster[0])) > 70_000)
        [hot] = cluster[1].ask_haloctl("hotkeys")
        assert "The key celebrity" in cluster[1].haloctl("status").stdout
    assert hot["key"] == "celebrity"
    assert hot["node"] == cluster[0].ask_haloctl("locate", "celebrity")[0]["owner"]
    assert hot["share"] == pytest.approx(0.5, abs=0.1)
    assert cluster[0].ask_haloctl("status")["epoch"] == epoch
