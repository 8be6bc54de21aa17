"""Rings that replicate over RDMA. They may run in an emulator, so their timeouts are long."""

import random

import pytest

from harness.wait import until

pytestmark = pytest.mark.usefixtures("device")


def ring_of(launch, size, *flags):
    return launch.cluster(size, "-t", 1, "--balance", "off", "--failure-timeout", "8s", *flags)


def transports(node):
    """Of each link in the ring, by its owner's name and its follower's."""
    return {owner["name"] + follower["name"]: follower["transport"]
            for owner in node.ask_haloctl("status")["nodes"] for follower in owner["followers"]}


def store(node, values):
    with node.connect() as connection:
        for key, value in values.items():
            assert connection.set(key, value) == "STORED"


def own_copy(connection, key):
    reply = connection.exchange(f"mg {key} v Pfollower\r\n")
    return reply.partition(b"\r\n")[2][:-2] if reply.startswith(b"VA ") else None


def test_every_key_survives_a_kill_and_is_copied_again(launch):
    cluster = ring_of(launch, 3, "--transport", "rdma")
    a, b, c = cluster.nodes
    assert list(transports(a).values()) == ["rdma"] * 3
    values = {f"key{n}": random.randbytes(n if n % 50 else 300_000) for n in range(300)}
    store(a, values)
    gone = cluster.key_of(b)
    with a.connect() as connection:
        assert connection.ask(f"delete {gone}") == "DELETED"
    del values[gone]

    b.kill()
    cluster.await_settled()
    assert transports(a) == {"ac": "rdma", "ca": "rdma"}
    for node in a, c:
        with node.connect() as connection:
            assert connection.get_many([gone, *values]) == values
            assert [key for key in values if own_copy(connection, key) != values[key]] == []


def test_follower_catches_up_from_a_stopped_owner(launch):
    cluster = ring_of(launch, 3, "--transport", "rdma", "--ack", "local", "--replicas", 3,
                      "-m", 128, "--log-size", 16)
    owner, follower, witness = cluster.nodes
    assert list(transports(owner).values()) == ["rdma"] * 6
    owners = cluster.owners_of([f"key{n}" for n in range(300)])
    keys = [key for key in owners if owners[key] is owner][:32]
    # More than an owner could push to a stopped follower, even into a socket's buffers.
    values = {key: random.randbytes(256 << 10) for key in keys}
    assert len(values) == 32

    follower.pause()
    store(owner, values)
    with witness.connect() as connection:
        until(lambda: own_copy(connection, keys[-1]), "the owner to publish")
    owner.pause()
    follower.resume()

    with follower.connect() as connection:
        until(lambda: own_copy(connection, keys[-1]), "the follower to catch up")
        assert [key for key in keys if own_copy(connection, key) != values[key]] == []


def test_auto_takes_tcp_only_for_the_pairs_that_need_it(launch):
    cluster = ring_of(launch, 2, "--replicas", 3)
    a = cluster[0]
    cluster.start("c", "--transport", "tcp")
    cluster.await_settled()
    assert transports(a) == {
        "ab": "rdma", "ba": "rdma", "ac": "tcp", "ca": "tcp", "bc": "tcp", "cb": "tcp"}
    assert "c falls back to TCP" in a.log and "--transport tcp" in a.log
