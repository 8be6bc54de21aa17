"""Copies: what followers hold, and what is left after a crash."""

import random
import socket

import pytest

from cluster.dataset import Dataset
from harness.nodes import reserve_port
from harness.wait import until
from harness.web import LISTEN, Web

CALM = ("--failure-timeout", "2s", "--balance", "off")


def follower_of(cluster, key):
    name = cluster[0].ask_haloctl("locate", key)[0]["followers"][0]
    return next(node for node in cluster.nodes if node.name == name)


def copy_on(node, key, flags="v"):
    """The first line, and any value, of what a follower holds."""
    with node.connect() as connection:
        return connection.exchange(f"mg {key} {flags} Pfollower\r\n").decode().split()


@pytest.fixture(scope="module")
def ring(module_launch):
    return module_launch.steady_cluster(3, "--log-size", "256k")


@pytest.mark.parametrize("size", [2, 3])
def test_every_acknowledged_key_outlives_its_owner_and_is_copied_again(launch, size):
    cluster = launch.cluster(size, *CALM)
    survivor, victim = cluster[0], cluster[-1]
    key = cluster.key_of(victim, "special")
    data = Dataset(survivor)
    with survivor.connect() as connection:
        stored = connection.ask(f"ms {key} 5 F77 T1000 c Pcost=4000000\r\nhello")
        victim.kill()
        cluster.await_settled()
        assert not data.missing(survivor)

        saved = sum(node.stats()["recompute_saved_us"] for node in cluster.nodes[:-1])
        _, _, flags, cas, ttl, value = connection.exchange(f"mg {key} v f c t\r\n").decode().split()
        assert (flags, cas, value) == ("f77", stored.split()[1], "hello")
        assert 900 < int(ttl[1:]) <= 1000
        saved = sum(node.stats()["recompute_saved_us"] for node in cluster.nodes[:-1]) - saved
        assert saved == pytest.approx(4e6, rel=0.05)
        assert connection.ask(f"cas {key} 0 0 1 {cas[1:]}\r\nx") == "STORED"

    members = survivor.ask_haloctl("status")["nodes"]
    assert sum(member["items"] for member in members) == 2001
    assert sum(member["copies"] for member in members) == (2001 if size == 3 else 0)


def test_an_owner_that_restarts_at_once_does_not_wipe_its_follower(launch):
    cluster = launch.cluster(3, *CALM)
    data = Dataset(cluster[0])
    cluster[2].kill()
    cluster.start("c", cluster_address=cluster.seeds[2])
    cluster.await_settled()
    assert not data.missing(cluster[2])


def test_three_copies_outlive_two_nodes_at_once(launch):
    cluster = launch.cluster(5, "--replicas", 3, *CALM)
    data = Dataset(cluster[0])
    heir = follower_of(cluster, cluster.key_of(cluster[2]))
    cluster[2].kill()
    heir.kill()
    cluster.await_settled()
    assert not data.missing(next(node for node in cluster.nodes if node.running))


def test_killing_eight_nodes_down_to_four_loses_nothing(launch):
    cluster = launch.cluster(8, "-t", 1, *CALM)
    data = Dataset(cluster[0])
    for victim in (3, 4, 7, 2):
        cluster[victim].kill()
        cluster.await_settled()
    assert not data.missing(cluster[0])


@pytest.mark.parametrize("command, expected", [
    ("set KEY 3 0 2\r\n55", "VA 2 f3 t-1 55"),
    ("append KEY 0 0 1\r\n0", "VA 3 f1 t-1 100"),
    ("incr KEY 5", "VA 2 f1 t-1 15"),
    ("add KEY 0 0 1\r\nx", "VA 2 f1 t-1 10"),
    ("md KEY I", "VA 2 f1 t-1 X 10"),
    ("delete KEY", "EN"),
    ("touch KEY -1", "EN"),
    ("gat -1 KEY", "EN"),
    ("set KEY 0 -1 1\r\nx", "EN"),
    ("set KEY 0 0 2 noreply\r\n77", "VA 2 f0 t-1 77"),
    pytest.param("set KEY 0 0 2000000\r\n" + "x" * 2_000_000, "EN", id="too large to store"),
])
@pytest.mark.parametrize("through", [0, 1])
def test_the_follower_has_a_write_by_the_time_it_is_answered(ring, through, command, expected):
    key = ring.key_of(ring[0])
    with ring[through].connect() as connection:
        assert connection.set(key, "10", flags=1) == "STORED"
        connection.exchange(command.replace("KEY", key) + "\r\n")
    assert copy_on(follower_of(ring, key), key, "v f t") == expected.split()


@pytest.mark.parametrize("size", [140_000, 1_000_000])
def test_a_value_too_large_for_a_record_replaces_its_copy_soon_after(ring, size):
    key, value = ring.key_of(ring[0]), random.Random(size).randbytes(size // 2).hex()
    follower = follower_of(ring, key)
    with ring[0].connect() as connection:
        assert connection.set(key, "old") == connection.set(key, value) == "STORED"
    assert copy_on(follower, key) in (["EN"], ["VA", str(size), value])
    until(lambda: copy_on(follower, key) == ["VA", str(size), value], "the copy")


def test_appends_cost_log_in_proportion_to_what_they_add(launch):
    cluster = launch.steady_cluster(2, *LISTEN)
    key = cluster.key_of(cluster[0])
    with cluster[0].connect() as connection:
        connection.set(key, "start")
        for first in range(0, 10_000, 500):
            assert connection.exchange("".join(
                f"append {key} 0 0 100\r\n{number:0100}\r\n"
                for number in range(first, first + 500))) == b"STORED\r\n" * 500
    assert copy_on(cluster[1], key) == copy_on(cluster[0], key) != ["EN"]
    assert Web(cluster[0]).metrics()["replication_log_written_bytes_total"] < 5 * 10_000 * 100


def test_a_touch_reaches_the_follower(ring):
    key = ring.key_of(ring[0])
    with ring[0].connect() as connection:
        connection.exchange(f"set {key} 0 0 1\r\nx\r\ntouch {key} 5000\r\n")
    assert 4900 < int(copy_on(follower_of(ring, key), key, "t")[1][1:]) <= 5000


def test_writes_far_larger_than_the_log_wait_for_room_and_all_arrive(ring):
    data = Dataset(ring[0], count=400, size=50_000)
    for row in ring[0].ask_haloctl("locate", *list(data.values)[::10]):
        follower = next(node for node in ring.nodes if node.name == row["followers"][0])
        assert copy_on(follower, row["key"])[2].encode() == data.values[row["key"]]


def test_appends_to_large_values_wait_for_room_too(ring):
    owners = ring.owners_of([f"long{number}" for number in range(60)])
    keys = [key for key, owner in owners.items() if owner is ring[0]]
    with ring[0].connect() as connection:
        for key in keys:
            connection.set(key, "x" * 100_000)
        connection.exchange("".join(f"append {key} 0 0 1\r\ny\r\n" for key in keys))
    follower = follower_of(ring, keys[0])
    assert all(copy_on(follower, key, "s") == ["HD", "s100001"] for key in keys)


def test_status_shows_each_follower(ring):
    for member in ring[0].ask_haloctl("status")["nodes"]:
        [follower] = member["followers"]
        assert follower["name"] != member["name"]
        assert (follower["in_sync"], follower["transport"], member["ready"]) == (True, "tcp", True)


def fill_until_evicted(small, key, cluster):
    """Has a `small` node evict `key`, with keys of its own that are much costlier."""
    owners = cluster.owners_of([f"fill{number}" for number in range(9000)])
    keys = [name for name, node in owners.items() if node is small]
    with small.connect() as connection:
        def evicted():
            connection.exchange("".join(
                f"ms {name} 20000 q Pcost=9000000\r\n{'x' * 20000}\r\n" for name in keys[:600]))
            return connection.ask(f"mg {key} u Pfollower") == "EN"

        until(evicted, f"{key} to be evicted")


def small_owner_and_large_follower(launch, *flags):
    cluster = launch.cluster(1, "-m", 8, *CALM, *flags)
    cluster.start("b", "-m", 64)
    return cluster.await_settled()


@pytest.mark.parametrize("command", ["delete KEY", "replace KEY 0 0 1\r\nx", "incr KEY 1"])
def test_a_write_that_finds_no_key_removes_the_followers_copy(launch, command):
    cluster = small_owner_and_large_follower(launch)
    owner, follower = cluster.nodes
    key = cluster.key_of(owner)
    with owner.connect() as connection:
        connection.exchange(f"ms {key} 20000 Pcost=1\r\n{'1' * 20000}\r\n")
        fill_until_evicted(owner, key, cluster)
        assert copy_on(follower, key, "s") == ["HD", "s20000"]
        assert connection.ask(command.replace("KEY", key)) in ("NOT_FOUND", "NOT_STORED")
    assert copy_on(follower, key) == ["EN"]


def test_a_key_that_is_read_is_sent_again_to_a_follower_that_evicted_it(launch):
    cluster = small_owner_and_large_follower(launch)
    follower, owner = cluster.nodes
    key = cluster.key_of(owner)
    with owner.connect() as connection:
        connection.exchange(f"ms {key} 20000 Pcost=1\r\n{'1' * 20000}\r\n")
        fill_until_evicted(follower, key, cluster)
        assert copy_on(follower, key) == ["EN"]
        connection.get_many([key] * 10)
    until(lambda: copy_on(follower, key, "s") == ["HD", "s20000"], "the copy to come back")


def test_a_paused_follower_is_dropped_and_then_filled_again(launch):
    cluster = launch.cluster(3, "--log-size", "64k", *CALM)
    owner = cluster[0]
    key = cluster.key_of(owner)
    follower = follower_of(cluster, key)
    with owner.connect() as connection:
        connection.set(key, "old")
        follower.pause()
        for _ in range(100):  # Many laps.
            assert connection.set(key, "x" * 10_000) == "STORED"
        connection.set(key, "new")
    assert f"the follower {follower.name} is dropped" in owner.log
    follower.resume()
    cluster.await_settled()
    assert copy_on(follower_of(cluster, key), key) == ["VA", "3", "new"]


def test_a_write_is_not_answered_without_its_follower_or_the_ring(launch):
    cluster = launch.cluster(2, *CALM)
    key = cluster.key_of(cluster[0])
    with cluster[0].connect() as connection:
        cluster[1].pause()
        connection.send(f"set {key} 0 0 1\r\nx\r\n")
        assert connection.is_closed()


def test_ack_local_answers_without_the_follower(launch):
    cluster = launch.steady_cluster(2, "--ack", "local")
    key = cluster.key_of(cluster[0])
    cluster[1].pause()
    with cluster[0].connect() as connection:
        assert connection.set(key, "x") == "STORED"
    cluster[1].resume()
    until(lambda: copy_on(cluster[1], key) == ["VA", "1", "x"], "the follower to catch up")


@pytest.mark.parametrize("delay", [0, 2])
def test_a_flush_voids_copies_and_later_writes_are_copied(launch, delay):
    cluster = launch.cluster(3, *CALM)
    data = Dataset(cluster[0], 300)
    key = cluster.key_of(cluster[2], "later")
    follower = follower_of(cluster, key)
    with cluster[0].connect() as connection:
        assert connection.ask(f"flush_all {delay}") == "OK"
        until(lambda: len(data.missing(cluster[0])) == 300, "the flush")
        assert connection.set(key, "x") == "STORED"
        until(lambda: copy_on(follower, key) != ["EN"], "a copy")
        cluster[2].kill()
        cluster.await_settled()
        assert len(data.missing(cluster[0])) == 300
        assert connection.get(key) == b"x"


@pytest.mark.parametrize("request_bytes", [bytes(16), b"\x01" * 16, b"GET / HTTP/1.0\r\n\r\n"])
def test_the_log_is_not_given_to_one_without_a_ticket(launch, request_bytes):
    with reserve_port() as holder:
        address = holder.getsockname()
        cluster = launch.cluster(1, *CALM)
        cluster.start("b", "--log-port", address[1])
        cluster.await_settled()
    Dataset(cluster[0], 100)
    with socket.create_connection(address) as stranger:
        stranger.sendall(request_bytes)
        try:
            assert stranger.recv(1) == b""
        except ConnectionResetError:
            pass


def test_followers_reach_a_node_that_listens_on_the_other_familys_wildcard(launch, secret_file):
    cluster = launch.cluster(1, "--secret-file", secret_file)
    node = cluster.start("b", "--advertise", "127.0.0.1", cluster_address="[::]:0")
    node.await_log("ready: ")
