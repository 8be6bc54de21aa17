"""Crashes, pauses and partitions: the ring closes over them, and nothing stale comes back."""

import pytest

from cluster.switchboard import Switchboard
from harness.wait import until


def store(node, key, value):
    with node.connect() as connection:
        until(lambda: connection.set(key, value) == "STORED", f"{key} to have an owner")


def read(node, key):
    with node.connect() as connection:
        return connection.get(key)


def await_ring(nodes):
    for node in nodes:
        node.ask_haloctl("wait", "--nodes", len(nodes), "--timeout", "60s")


def test_the_ring_closes_over_a_killed_node_and_the_others_keep_their_keys(launch):
    cluster = launch.cluster(3, "--replicas", 1)
    a, b, c = cluster.nodes
    lost, kept = cluster.key_of(c), cluster.key_of(b)
    store(a, lost, "old")
    store(a, kept, "kept")
    c.kill()
    cluster.await_settled()
    assert (read(a, lost), read(a, kept)) == (None, b"kept")
    store(a, lost, "new")
    assert read(b, lost) == b"new"
    assert "c fell silent" in a.log


def test_a_paused_owner_never_serves_an_overwritten_value(launch):
    cluster = launch.cluster()
    a, _, owner = cluster.nodes
    key = cluster.key_of(owner)
    store(owner, key, "v1")
    with owner.connect() as waiting:
        owner.pause()
        store(a, key, "v2")
        waiting.send(f"get {key}\r\n")  # It is there to be read before the agent has woken.
        owner.resume()
        assert waiting.values().get(key) in (None, b"v2")
    cluster.await_settled()
    assert cluster.owners_of([key])[key] is owner
    assert all(read(node, key) in (None, b"v2") for node in cluster.nodes)


@pytest.mark.parametrize("links", [["ca", "cb", "ac", "bc"], ["ca", "cb"], ["ac", "bc"]],
                         ids=["both ways", "mute", "deaf"])
def test_an_owner_that_is_cut_off_never_serves_an_overwritten_value(launch, links):
    with Switchboard(launch, "abc") as board:
        nodes = a, _, owner = list(board.nodes.values())
        await_ring(nodes)
        located = a.ask_haloctl("locate", *range(100))
        key = next(row["key"] for row in located if row["owner"] == "c")
        store(owner, key, "v1")
        assert read(a, key) == b"v1"

        board.cut(map(tuple, links))
        store(a, key, "v2")
        assert read(owner, key) is None
        board.cut([])
        await_ring(nodes)
        assert all(read(node, key) in (None, b"v2") for node in nodes)


def test_a_node_that_can_call_but_not_be_called_loses_its_arc(launch):
    with Switchboard(launch, "abc") as board:
        nodes = a, _, _ = list(board.nodes.values())
        await_ring(nodes)
        board.bar_calls_to("c")
        a.await_log("c fell silent")
        board.bar_calls_to(None)
        await_ring(nodes)


def test_a_node_restarted_within_the_failure_timeout_returns_to_its_arc(launch):
    cluster = launch.cluster(3, "--failure-timeout", "2s", "--replicas", 1)
    keys = [f"key{number}" for number in range(100)]
    owners = {key: node.name for key, node in cluster.owners_of(keys).items()}
    for key in keys:
        store(cluster[0], key, key)
    cluster[1].kill()
    cluster.start("b", cluster_address=cluster.seeds[1])
    cluster.await_settled()
    assert {key: node.name for key, node in cluster.owners_of(keys).items()} == owners
    with cluster[1].connect() as connection:
        assert list(connection.get_many(keys)) == [key for key in keys if owners[key] != "b"]


@pytest.mark.parametrize("victims", ["ab", "abc"])
@pytest.mark.parametrize("addresses", ["same", "new", "each other's"])
def test_one_ring_forms_again_when_most_or_all_nodes_restart(launch, victims, addresses):
    cluster = launch.cluster()
    for node in cluster.nodes[:len(victims)]:
        node.kill()
    if addresses == "new":
        cluster.readdress(victims)
    places = cluster.seeds[:len(victims)]
    if addresses == "each other's":
        places = places[1:] + places[:1]
    for name, address in zip(victims, places):
        cluster.start(name, cluster_address=address)
    cluster.await_settled()
    store(cluster[0], "key", "value")
    assert [read(node, "key") for node in cluster.nodes] == [b"value"] * 3


def test_a_ring_of_two_rides_out_a_kill_with_its_data(launch):
    cluster = launch.cluster(2)
    key = cluster.key_of(cluster[1])
    store(cluster[1], key, "kept")
    cluster[0].kill()
    cluster.await_settled()
    assert read(cluster[1], key) == b"kept"


def test_silence_of_a_majority_is_waited_out_until_an_operator_recovers(launch):
    cluster = launch.cluster()
    a, b, c = cluster.nodes
    key = cluster.key_of(b)
    store(a, key, "v1")
    assert "nothing to recover" in a.haloctl("recover", "--yes").stderr
    b.pause()
    c.pause()
    a.await_log("no lease")
    states = [node["state"] for node in a.ask_haloctl("status")["nodes"]]
    assert states == ["fenced", "unreachable", "unreachable"]

    unconfirmed = a.haloctl("recover")
    assert unconfirmed.returncode == 1 and "--yes" in unconfirmed.stderr
    assert [node["name"] for node in a.ask_haloctl("recover", "--yes")["nodes"]] == ["a"]
    store(a, key, "v2")

    b.resume()
    c.resume()
    cluster.await_settled()
    assert all(read(node, key) in (None, b"v2") for node in cluster.nodes)


def test_flush_all_covers_the_ring_even_with_a_node_paused(launch):
    cluster = launch.cluster()
    keys = [cluster.key_of(node) for node in cluster.nodes]
    for key in keys:
        store(cluster[0], key, "value")
    cluster[2].pause()
    with cluster[0].connect() as connection:
        assert connection.ask("flush_all") == "OK"
    cluster[2].resume()
    assert [read(node, key) for node in cluster.nodes for key in keys] == [None] * 9
