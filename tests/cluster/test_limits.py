"""The limits of the cluster's ports and of haloctl: each is reached, and named when passed."""

import contextlib
import socket

import pytest

from harness.nodes import reserve_port, run_node
from harness.wait import PATIENCE

RING = ("--cluster-listen", "127.0.0.1:0")


@pytest.fixture(scope="module")
def node(module_launch):
    return module_launch.steady_cluster(1)[0]


@pytest.mark.parametrize("flag, field", [("--name", "name"), ("--zone", "zone")])
def test_a_name_or_a_zone_may_be_as_long_as_a_host_name(launch, flag, field):
    label = "x" * 253
    assert launch.node(*RING, flag, label).ask_haloctl("wait")["nodes"][0][field] == label
    done = run_node(*RING, flag, "x" * 256)
    assert done.returncode != 0 and flag in done.stderr and "1 to 25" in done.stderr


def test_a_client_with_too_long_a_name_is_told_the_limit(node):
    done = node.haloctl("watch", "--name", "x" * 256)
    assert (done.returncode, done.stderr) == (1, "haloctl: a client's name has at most 255 bytes\n")
    node.await_log("refused 127.0.0.1 as a client: .* at most 255 bytes")


def test_locate_takes_a_hundred_thousand_keys(node):
    assert node.haloctl("locate", *["k"] * 100_000).stdout.count("\n") == 1 + 100_000
    done = node.haloctl("locate", *["k"] * 100_001)
    assert done.returncode == 1 and "at most 100000 keys" in done.stderr


def test_idle_connections_to_the_log_port_are_bounded_and_keep_no_follower_out(launch):
    cluster = launch.steady_cluster(1)
    with reserve_port() as port, contextlib.ExitStack() as stack:
        address = port.getsockname()
        owner = cluster.start("b", "--log-port", address[1])
        cluster.await_settled()
        idlers = [stack.enter_context(socket.create_connection(address, PATIENCE))
                  for _ in range(33)]
        assert idlers[0].recv(1) == b""
        owner.await_log("on the log port: at most 32 connections")
        cluster[0].stop()
        cluster.start("c", "--join", owner.cluster_address)
        cluster.await_settled()
        assert "c follows over TCP" in owner.log
