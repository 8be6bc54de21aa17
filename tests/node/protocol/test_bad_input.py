"""What is too large, half sent or never read harms neither the data nor other clients."""

import contextlib
import random
import socket

import pytest

from harness.sanitizers import SANITIZED
from harness.wait import until
from harness.wire import Op, packet
from node.protocol.transcript import fresh_keys

MIB = 1 << 20
TOO_LARGE = "SERVER_ERROR object too large for cache"


def test_an_oversized_set_is_swallowed_and_drops_the_old_value(either):
    commands = "flush_all\r\n" * (MIB // 10)
    with either.connect() as client:
        client.set("bystander", "here")
        for key in fresh_keys():
            client.set(key, "old")
            assert client.ask(f"add {key} 0 0 {len(commands)}\r\n{commands}") == TOO_LARGE
            assert client.get(key) == b"old"
            assert client.set(key, commands) == TOO_LARGE
            assert client.get(key) is None
            assert client.ask(f"ms {key} {len(commands)} q\r\n{commands}") == TOO_LARGE
        assert client.get("bystander") == b"here"


def test_the_largest_value_is_memcacheds_and_cannot_be_appended_to(either):
    with either.connect() as client:
        for key in fresh_keys(4):
            value = random.randbytes(MIB - 59 - len(key))
            assert client.set(key, value + b"x") == TOO_LARGE
            assert client.set(key, value) == "STORED"
            assert client.ask(f"append {key} 0 0 1\r\nx") == "NOT_STORED"
            assert client.get(key) == value


@pytest.mark.parametrize("whole", [
    b"set half 0 0 3\r\nnew\r\n", b"ms half 3\r\nnew\r\n", b"delete half\r\n",
    packet(Op.SET, "half", "new", bytes(8)),
], ids=["set", "ms", "delete", "binary"])
def test_a_half_sent_request_changes_nothing(either, whole):
    with either.connect() as reader:
        reader.set("half", "old")
        for size in range(len(whole)):
            with either.connect() as writer:
                writer.send(whole[:size])
                writer.socket.shutdown(socket.SHUT_WR)
                assert writer.is_closed()
        assert reader.get("half") == b"old"


def test_a_client_that_has_finished_sending_gets_all_its_replies(either):
    with either.connect() as client:
        client.set("echo", "v" * 100_000)
        client.send("get echo\r\n" * 100)
        client.socket.shutdown(socket.SHUT_WR)
        assert client.stream.read().count(b"END\r\n") == 100


@pytest.mark.parametrize("start, limit", [("set ", 16 << 10), ("get ", 16 * MIB)])
def test_a_line_without_end_closes_the_connection(either, start, limit):
    with either.connect() as client:
        client.send((start + "k " * limit)[:limit + 1])
        assert client.line() == "CLIENT_ERROR line too long"
        assert client.is_closed()


def test_a_get_may_name_very_many_keys(either):
    keys = fresh_keys(50_000)
    with either.connect() as client:
        for key in keys[::5000]:
            client.set(key, "v")
        assert list(client.get_many(keys)) == keys[::5000]


def test_a_browsers_request_runs_nothing(either):
    with either.connect() as browser, either.connect() as client:
        client.set("page", "v")
        browser.send("POST / HTTP/1.1\r\n\r\ndelete page\r\n")
        assert browser.is_closed()
        assert client.get("page") == b"v"


def test_noise_does_no_harm(either):
    chooser = random.Random(1)
    for first_byte in [b"\x80", b"m"] * 50:
        with either.connect() as client, contextlib.suppress(ConnectionError):
            client.send(first_byte + chooser.randbytes(2000))
            client.socket.shutdown(socket.SHUT_WR)
            client.stream.read()
    with either.connect() as client:
        assert client.set("after", "v") == "STORED"


def test_clients_that_never_read_are_paused(either):
    """They ask for 20 GB between them."""
    keys, value = fresh_keys(10), b"v" * 10_000
    with either.connect() as client, contextlib.ExitStack() as stack:
        for key in keys:
            client.set(key, value)
        before = either.rss_bytes()
        idlers = [stack.enter_context(either.connect(window=65536)) for _ in range(200)]
        for idler in idlers:
            idler.send(f"get {' '.join(keys * 1000)}\r\n")
        until(lambda: list(client.stats("conns").values()).count("conn_mwrite") == len(idlers))

        if not SANITIZED:  # ASan keeps what has been freed.
            assert either.rss_bytes() - before < len(idlers) * MIB
        assert client.get_many(keys) == dict.fromkeys(keys, value)
        for key in keys * 100:
            assert idlers[0].line() == f"VALUE {key} 0 {len(value)}"
            assert idlers[0].line() == value.decode()
    until(lambda: either.stats()["curr_connections"] == 1)


def test_a_client_that_only_writes_is_pushed_back(either):
    requests = b"version\r\n" * 10_000
    with either.connect(timeout=0.5) as client, pytest.raises(TimeoutError):
        for _ in range(256 * MIB // len(requests)):
            client.send(requests)


def test_a_finished_reply_does_not_wait_for_a_later_commands_owner(launch):
    cluster = launch.steady_cluster(2)
    theirs = cluster.key_of(cluster[1])
    with cluster[0].connect() as client, cluster[0].connect() as watcher:
        assert client.set(theirs, "v") == "STORED"
        cluster[1].pause()
        assert client.ask(f"verbosity 0\r\nget {theirs}") == "OK"
        assert watcher.stats()["unavailable_keys"] == 0
