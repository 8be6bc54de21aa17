"""Founding, joining and leaving, and those who may not join."""

import os
import socket

import pytest

from harness.nodes import reserve_port
from harness.wait import until

ANY_PORT = ("--cluster-listen", "127.0.0.1:0")


def test_expected_nodes_found_one_ring_with_even_arcs(launch):
    statuses = [node.ask_haloctl("status") for node in launch.cluster().nodes]
    assert len({status["epoch"] for status in statuses}) == 1
    assert [node["share"] for node in statuses[0]["nodes"]] == pytest.approx([1 / 3] * 3)


def test_a_ring_grows_and_shrinks_and_no_value_that_moved_comes_back(launch):
    first = launch.node(*ANY_PORT, "--name", "first", "--grace-period", "0s")
    first.ask_haloctl("wait", "--nodes", 1)
    keys = [f"key{number}" for number in range(300)]

    def overwrite_all(value):
        with first.connect() as connection:
            assert {connection.set(key, value) for key in keys} == {"STORED"}

    def values_through(node):
        with node.connect() as connection:
            return set(connection.get_many(keys).values())

    overwrite_all("alone")
    others = [launch.node(*ANY_PORT, "--join", first.cluster_address) for _ in range(2)]
    first.ask_haloctl("wait", "--nodes", 3)
    assert values_through(others[0]) == {b"alone"}
    overwrite_all("together")
    for node in others:
        assert node.stop() == 0
        assert "left the ring" in node.log
    first.ask_haloctl("wait", "--nodes", 1)
    assert values_through(first) == {b"together"}
    assert "fell silent" not in first.log


def test_a_restarted_founder_rejoins_rather_than_founding_a_second_ring(launch):
    with reserve_port() as port:
        address = "%s:%d" % port.getsockname()
        flags = ("--cluster-listen", address, "--name", "founder", "--failure-timeout", "3s")
        founder = launch.node(*flags)
        others = [launch.node(*ANY_PORT, "--join", address) for _ in range(2)]
        others[0].ask_haloctl("wait", "--nodes", 3)
        founder.stop()
        others[0].ask_haloctl("wait", "--nodes", 2)
        founder = launch.node(*flags)
        founder.ask_haloctl("wait", "--nodes", 3)
        assert "founded" not in founder.log


def test_an_unreachable_seed_is_named_and_tried_until_it_answers(launch):
    with reserve_port() as port:
        seed = "%s:%d" % port.getsockname()
        node = launch.node(*ANY_PORT, "--join", seed)
        node.await_log(f"waiting for a seed that is in a ring \\({seed} does not answer\\)")
        status = node.ask_haloctl("status")
        assert (status["nodes"], status["settled"]) == ([], False)
        assert seed in status["unsettled_because"]
        launch.node("--cluster-listen", seed)
        node.ask_haloctl("wait", "--nodes", 2)


def test_a_seeds_name_is_followed_to_its_new_address(launch, tmp_path):
    founder = launch.node("--cluster-listen", "127.0.0.3:0")
    port = int(founder.cluster_address.split(":")[1])
    hosts = tmp_path / "hosts"

    def point_at(address):
        (tmp_path / "next").write_text(f"{address} seed.test\n")
        (tmp_path / "next").replace(hosts)

    with socket.socket() as nobody:
        nobody.bind(("127.0.0.4", port))
        point_at("127.0.0.4")
        node = launch.node(
            *ANY_PORT, "--join", f"seed.test:{port}",
            env={**os.environ, "LD_PRELOAD": "libnss_wrapper.so", "NSS_WRAPPER_HOSTS": str(hosts),
                 "ASAN_OPTIONS": "verify_asan_link_order=0", "NSS_WRAPPER_DISABLE_DEEPBIND": "1"})
        node.await_log(f"127.0.0.4:{port} does not answer")
        point_at("127.0.0.3")
        founder.ask_haloctl("wait", "--nodes", 2)


def test_a_node_of_another_cluster_is_refused_and_both_sides_say_why(launch):
    member = launch.node(*ANY_PORT)
    epoch = member.ask_haloctl("wait", "--nodes", 1)["epoch"]
    stranger = launch.node(*ANY_PORT, "--join", member.cluster_address, "--cluster-name", "other")
    stranger.await_log("refuses this node: .*--cluster-name is .*other.*halocache")
    member.await_log("refused a message from 127.0.0.1: the sender's --cluster-name is 'other'")
    assert member.ask_haloctl("wait", "--nodes", 1)["epoch"] == epoch


def test_a_duplicate_name_is_refused_until_its_holder_has_gone(launch):
    cluster = launch.steady_cluster()
    epoch = cluster[0].ask_haloctl("status")["epoch"]
    twin = launch.node(*ANY_PORT, "--name", "c", "--join", cluster.seeds[0])
    twin.await_log(f"the node at {cluster.seeds[2]} is also named c")
    cluster[0].await_log("a live member is already named c")
    assert cluster[0].ask_haloctl("wait", "--nodes", 3)["epoch"] == epoch
    cluster[2].stop()
    twin.ask_haloctl("wait", "--nodes", 3)


def test_a_node_that_advertises_a_wrong_address_is_refused_and_both_sides_say_why(launch):
    member = launch.node(*ANY_PORT)
    epoch = member.ask_haloctl("wait", "--nodes", 1)["epoch"]
    astray = launch.node(*ANY_PORT, "--join", member.cluster_address, "--advertise", "127.0.0.5")
    for node in (member, astray):
        node.await_log("cannot be called back at 127.0.0.5:.*--advertise")
    assert member.ask_haloctl("wait", "--nodes", 1)["epoch"] == epoch


def test_bytes_that_are_not_grpc_harm_nothing(launch):
    member = launch.node(*ANY_PORT)
    epoch = member.ask_haloctl("wait", "--nodes", 1)["epoch"]
    host, port = member.cluster_address.split(":")
    with socket.create_connection((host, int(port)), 60) as mistaken:
        mistaken.sendall(b"get key\r\n" * 10)
        until(lambda: mistaken.recv(4096) == b"", "the node to hang up")
    assert member.ask_haloctl("wait", "--nodes", 1)["epoch"] == epoch


def test_nodes_meet_over_ipv6(launch):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this host has no IPv6 loopback")
    first = launch.node("--cluster-listen", "[::1]:0")
    second = launch.node("--cluster-listen", "[::1]:0", "--join", first.cluster_address)
    second.ask_haloctl("wait", "--nodes", 2)
    with second.connect() as connection:
        assert {connection.set(f"key{number}", "v") for number in range(50)} == {"STORED"}
