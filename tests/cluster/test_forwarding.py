"""Any node answers for any key, as a lone node would."""

import socket
import struct

import pytest

from harness.nodes import reserve_port
from harness.wait import until
from harness.wire import Op, packet

KEYS = [f"key{number}" for number in range(300)]


@pytest.fixture(scope="module")
def cluster(module_launch):
    return module_launch.steady_cluster()


def test_a_key_stored_through_one_node_is_read_through_the_others(cluster):
    with cluster[0].connect() as client:
        assert {client.set(key, key * 3, flags=7) for key in KEYS} == {"STORED"}
    for node in cluster:
        with node.connect() as client:
            assert list(client.get_many(KEYS).items()) == [(key, key.encode() * 3) for key in KEYS]
        assert node.stats()["forwarded_keys"] > 0


def test_each_key_is_held_by_its_owner_and_its_follower_alone(cluster):
    with cluster[1].connect() as client:
        assert client.ask("flush_all") == "OK"
        for key in KEYS:
            client.set(key, "v")
    rows = cluster[0].ask_haloctl("locate", *KEYS)
    for node in cluster:
        with node.connect() as client:
            held = {line.split()[0][4:] for line in client.lines("lru_crawler metadump all")}
        assert held == {
            row["key"] for row in rows if node.name in [row["owner"], *row["followers"]]}


def test_only_the_get_answers_after_mutations_with_noreply(cluster):
    for owner in cluster:
        key = cluster.key_of(owner, "quiet")
        with cluster[0].connect() as client:
            reply = client.exchange(
                f"delete {key} noreply\r\nreplace {key} 0 0 1 noreply\r\nx\r\n"
                f"incr {key} 1 noreply\r\ntouch {key} 9 noreply\r\n"
                f"set {key} 0 0 1 noreply\r\nx\r\nincr {key} 1 noreply\r\n"
                f"set {key} 0 0 1 noreply\r\n2\r\nadd {key} 0 0 1 noreply\r\nx\r\n"
                f"cas {key} 0 0 1 1 noreply\r\nx\r\nappend {key} 0 0 1 noreply\r\n3\r\n"
                f"prepend {key} 0 0 1 noreply\r\n1\r\nincr {key} 10 noreply\r\n"
                f"decr {key} 1 noreply\r\ntouch {key} 100 noreply\r\nget {key}\r\n")
        assert reply == f"VALUE {key} 0 3\r\n132\r\nEND\r\n".encode()


def test_conditional_writes_with_noreply_are_silent_when_they_succeed(cluster):
    for owner in cluster:
        key = cluster.key_of(owner, "conditional")
        with cluster[0].connect() as client:
            client.send(f"add {key} 0 0 1 noreply\r\n1\r\nreplace {key} 0 0 1 noreply\r\n2\r\n")
            head, value = client.lines(f"gets {key}")
            assert value == "2"
            client.send(f"cas {key} 0 0 1 {head.split()[4]} noreply\r\n3\r\n")
            assert client.get(key) == b"3"
            client.send(f"delete {key} noreply\r\n")
            assert client.get(key) is None


def test_quiet_binary_gets_come_in_order_before_a_later_noop(cluster):
    stored = KEYS[::2]
    with cluster[0].connect() as client:
        client.call(Op.FLUSH)
        client.send(b"".join(packet(Op.SETQ, key, key, bytes(8)) for key in stored))
        client.send(packet(Op.ADDQ, stored[0], "again", bytes(8)))
        client.send(b"".join(packet(Op.GETKQ, key) for key in KEYS))
        client.send(packet(Op.NOOP))
        refused, *hits, last = [client.packet() for _ in range(len(stored) + 2)]
    assert (refused.opcode, refused.status) == (Op.ADDQ, 2)
    assert [(hit.key, hit.value) for hit in hits] == [(key.encode(),) * 2 for key in stored]
    assert last.opcode == Op.NOOP


def test_mn_waits_for_quiet_writes_to_other_nodes(cluster):
    with cluster[0].connect() as writer, cluster[1].connect() as reader:
        for value in "123":
            assert writer.exchange("".join(f"ms {key} 1 q\r\n{value}\r\n" for key in KEYS)) == b""
            assert reader.get_many(KEYS) == dict.fromkeys(KEYS, value.encode())


@pytest.mark.parametrize("verb", ["gets", "gats 100"])
def test_cas_values_from_one_node_work_through_another(cluster, verb):
    with cluster[0].connect() as first, cluster[2].connect() as second:
        for key in KEYS[:30]:
            first.set(key, "old")
        lines = [line.split() for line in first.lines(f"{verb} {' '.join(KEYS[:30])}")[::2]]
        assert len(lines) == 30
        for _, key, _, _, cas in lines:
            assert second.ask(f"cas {key} 0 0 3 {cas}\r\nnew") == "STORED"
            assert second.ask(f"cas {key} 0 0 3 {cas}\r\nnew") == "EXISTS"


def test_large_values_keep_their_order_and_their_place_among_writes(cluster):
    values = {key: bytes([65 + index % 26]) * 300_000 for index, key in enumerate(KEYS[:40])}
    with cluster[0].connect() as client:
        for key, value in values.items():
            client.set(key, value)
        client.send("".join(f"get {key}\r\ndelete {key}\r\nget {key}\r\n" for key in values))
        for key, value in values.items():
            assert client.values() == {key: value}
            assert client.line() == "DELETED"
            assert client.values() == {}


def test_writes_are_made_even_if_the_client_has_gone(cluster):
    with cluster[0].connect() as client:
        client.send("".join(f"set {key} 0 0 4 noreply\r\ngone\r\n" for key in KEYS))
    with cluster[1].connect() as client:
        until(lambda: client.get_many(KEYS) == dict.fromkeys(KEYS, b"gone"))


@pytest.mark.parametrize(
    "request_line", ["config get cluster\n", "get AmazonElastiCache:cluster\r\n"])
def test_discovery_lists_the_nodes_with_an_exact_length(cluster, request_line):
    with cluster[1].connect() as client:
        header, rest = client.exchange(request_line).split(b"\r\n", 1)
    assert header.split()[:3] in ([b"CONFIG", b"cluster", b"0"],
                                  [b"VALUE", b"AmazonElastiCache:cluster", b"0"])
    size = int(header.split()[3])
    version, nodes, end = rest[:size].decode().split("\n")
    assert (rest[size:], end) == (b"\r\nEND\r\n", "")
    assert 0 < int(version) < 2**31
    assert nodes == " ".join(f"127.0.0.1|127.0.0.1|{node.address[1]}" for node in cluster)


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_while_an_owner_is_out_its_reads_miss_and_its_writes_fail(launch, fault):
    # Of two, the survivor cannot take over: the other might only be cut off.
    cluster = launch.cluster(2, "--no-healing")
    theirs = cluster.key_of(cluster[1])
    with cluster[0].connect() as client:
        until(lambda: client.set(theirs, "v") == "STORED")
        getattr(cluster[1], fault)()
        assert client.get(theirs) is None
        assert client.set(theirs, "w").startswith("SERVER_ERROR")
        assert client.ask(f"delete {theirs}").startswith("SERVER_ERROR")
        assert client.ask(f"touch {theirs} 1").startswith("SERVER_ERROR")
        assert client.exchange(f"set {theirs} 0 0 1 noreply\r\nw\r\nmg {theirs} v\r\n") == b"EN\r\n"
        assert client.stats()["unavailable_keys"] >= 6


def test_a_node_that_has_no_ring_yet_serves_nothing(launch):
    with socket.socket() as absent:
        absent.bind(("127.0.0.1", 0))
        seed = "%s:%d" % absent.getsockname()
        node = launch.node("--cluster-listen", "127.0.0.1:0", "--join", seed)
        with node.connect() as client:
            assert client.set("k", "v").startswith("SERVER_ERROR")
            assert client.get("k") is None


def test_one_connections_writes_stay_in_order_while_nodes_come_and_go(launch):
    cluster = launch.cluster(2)
    keys = KEYS[:20]
    with cluster[0].connect() as client:

        def append_and_check():
            client.send("".join(
                f"set {key} 0 0 1\r\na\r\nappend {key} 0 0 1\r\nb\r\nappend {key} 0 0 1\r\nc\r\n"
                f"get {key}\r\n" for key in keys))
            for key in keys:
                replies = [client.line() for _ in range(3)]
                value = client.values().get(key)
                # A move forgets the key, but what is there was put together in order.
                if replies == ["STORED"] * 3:
                    assert value in (b"abc", None)
                elif replies[0] == "STORED":
                    assert value in (b"a", b"ab", b"ac", b"abc", None)
            return client.stats()["cluster_nodes"]

        for name in "cd":
            joiner = cluster.start(name)
            until(lambda: append_and_check() == 3)
            joiner.process.terminate()
            until(lambda: append_and_check() == 2 and not joiner.running)


def greeting(name=b"halocache", oldest=1, newest=1):
    return frame(b"HALO" + struct.pack("!HHH", oldest, newest, len(name)) + name)


def frame(body):
    return struct.pack("!IB", len(body), 0) + body


@pytest.mark.parametrize("sent, complaint", [
    (b"get key\r\n", "does not speak the peer protocol"),
    (greeting(name=b"other"), "another cluster name"),
    (greeting(oldest=7, newest=9), "version is incompatible"),
    (greeting() + frame(b"\x01\x00\x00\x03key"), "malformed command"),
    (greeting() + frame(b"\x07\x00\x00\x03key" + bytes(57)), "malformed command"),
], ids=["client", "name", "version", "truncated", "not keyed"])
def test_the_peer_port_refuses_what_it_cannot_trust(launch, sent, complaint):
    with reserve_port() as port:
        node = launch.node("--cluster-listen", "127.0.0.1:0", "--peer-port", port.getsockname()[1])
        with socket.create_connection(port.getsockname(), 60) as peer:
            peer.sendall(sent)
            assert peer.makefile("rb").read() in (b"", greeting())
    node.await_log(complaint)
    with node.connect() as client:
        until(lambda: client.set("k", "v") == "STORED")
