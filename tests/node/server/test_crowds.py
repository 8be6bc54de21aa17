"""Many clients with large requests under way share a bounded amount of memory."""

import concurrent.futures
import contextlib
import pathlib
import random
import socket

import pytest

from harness.wait import until
from harness.wire import Op, Status, packet
from node.protocol.transcript import fresh_keys

TIGHT = ("-t", 1, "-m", 128, "-I", "8m", "--buffer-memory", 1)
LARGE = random.Random(1).randbytes(1_000_000)


@pytest.fixture(params=["lone", "cluster"])
def tight(request, launch):
    if request.param == "lone":
        return launch.node(*TIGHT)
    return launch.steady_cluster(3, *TIGHT)[0]


@contextlib.contextmanager
def crowd(node, count, request):
    """Clients that send `request`, as far as it is taken, and read nothing."""
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(node.connect(window=4096)) for _ in range(count)]
        for client in clients:
            client.socket.send(request)
        yield clients


@contextlib.contextmanager
def pressure(node):
    """Has the node ration its buffers, with no cause to close anybody."""
    keys = fresh_keys(10)
    with node.connect() as watcher:
        for key in keys:
            watcher.set(key, b"v" * 4000)
        with crowd(node, 40, f"get {' '.join(keys * 300)}\r\n".encode()) as clients:
            until(lambda: list(watcher.stats("conns").values()).count("conn_mwrite") == 40)
            yield clients, keys * 300


def bytes_queued_for(client):
    """By the kernel, at the node's end of the connection."""
    ends = [client.socket.getpeername(), client.socket.getsockname()]
    ports = [f"{port:04X}" for _, port in ends]
    rows = map(str.split, pathlib.Path("/proc/net/tcp").read_text().splitlines())
    queues = next(row[4] for row in rows if [row[1][-4:], row[2][-4:]] == ports)
    return int(queues.split(":")[0], 16)


def test_clients_that_stall_on_small_values_are_only_paused(tight):
    with pressure(tight) as (stalled, asked), tight.connect() as client:
        assert client.set("small", "v") == "STORED"
        assert client.get("small") == b"v"
        assert client.stats()["stalled_kicks"] == 0
        for key in asked:
            assert stalled[-1].line() == f"VALUE {key} 0 4000"
            assert stalled[-1].line() == "v" * 4000
        assert stalled[-1].line() == "END"


@pytest.mark.parametrize("request_", [b"get large\r\n" * 50, b"set half 0 0 1000000\r\nvvvv"],
                         ids=["unread", "unsent"])
def test_clients_that_stall_on_large_values_make_way_for_others(tight, request_):
    """The value is far more than a socket takes, so the node is left with most of the first."""
    with tight.connect() as client:
        assert client.set("large", LARGE * 8) == "STORED"
        with crowd(tight, 16, request_):
            until(lambda: client.stats()["stalled_kicks"] > 0)
            assert client.set("other", LARGE[1:]) == "STORED"
            assert client.get("other") == LARGE[1:]
            assert client.get("half") is None
    assert "raise --buffer-memory" in tight.log


def test_a_client_that_stalls_leaves_little_in_the_kernel(launch):
    node = launch.node()
    with node.connect() as client:
        client.set("large", LARGE)
        with crowd(node, 1, b"get large\r\n" * 50) as [stalled]:
            until(lambda: "conn_mwrite" in client.stats("conns").values())
            assert 0 < bytes_queued_for(stalled) <= (1024 + 64) << 10


def test_clients_that_keep_up_take_turns_and_get_every_reply_in_order(tight):
    def converse(seed):
        chooser, keys = random.Random(seed), [f"{seed}:{number}" for number in range(12)]
        values = {key: LARGE[:chooser.choice([0, 90, 9_000, 90_000, 900_000])] for key in keys}
        with tight.connect() as client:
            for key in keys:
                assert client.call(Op.SET, key, values[key], bytes(8)).status == Status.OK
            for _ in range(4):
                # A read that is asked again must not see the write that follows it.
                client.send(b"".join(
                    packet(Op.GET, key) + packet(Op.APPEND, key, "+") for key in keys))
                for key in keys:
                    assert client.packet().value == values[key]
                    assert client.packet().status == Status.OK
                    values[key] += b"+"
                client.send(b"".join(packet(Op.GETKQ, key) for key in keys))
                assert [(p.key.decode(), p.value) for p in client.packets_until_noop()] == list(
                    values.items())

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        list(pool.map(converse, range(8)))


def test_a_long_get_is_answered_as_it_arrives_when_memory_is_short(tight):
    keys = fresh_keys(2000)
    with pressure(tight), tight.connect() as client:
        client.set(keys[0], "first")
        client.set(keys[-1], "last")
        client.send("get " + " ".join(keys[:-1]))
        assert (client.line(), client.line()) == (f"VALUE {keys[0]} 0 5", "first")
        client.send(f" {keys[-1]}\r\n")
        assert client.values() == {keys[-1]: b"last"}

        client.send("get " + " ".join(keys[1:-1]) + " " + "k" * 251)
        assert client.line() == "CLIENT_ERROR bad command line format"
        assert client.is_closed()


@pytest.mark.parametrize("start", ["get ", "gat never k k "])
def test_a_long_get_that_cannot_be_begun_is_not_kept_when_memory_is_short(tight, start):
    with pressure(tight), tight.connect() as client:
        client.send(start.ljust((16 << 10) + 1))
        assert client.line() == "CLIENT_ERROR line too long"


def test_a_client_may_write_all_of_a_long_get_before_it_reads(tight):
    """Both the line and its answers are more than the sockets hold."""
    key, count = "k" * 200, 60_000
    with tight.connect(window=4096) as client, concurrent.futures.ThreadPoolExecutor() as pool:
        client.set(key, "v" * 500)
        with pressure(tight):
            writing = pool.submit(client.send, "get" + f" {key}" * count + "\r\n")
            until(lambda: list(tight.stats("conns").values()).count("conn_mwrite") == 41)
        writing.result()
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        answers = f"VALUE {key} 0 500\r\n{'v' * 500}\r\n".encode() * count + b"END\r\n"
        assert client.stream.read(len(answers)) == answers


def test_a_forwarded_read_that_is_asked_again_answers_as_it_first_did(launch):
    cluster = launch.steady_cluster(2, *TIGHT)
    first, second = (cluster.key_of(cluster[1], prefix) for prefix in ("first", "second"))
    with pressure(cluster[0]), cluster[0].connect() as client:
        client.set(first, "v" * 10_000)
        client.set(second, "v")
        replies = client.exchange(f"mg {first} v\r\nmg {second} h t v\r\ntouch {second} 100\r\n")
        assert replies.endswith(b"VA 1 h0 t-1\r\nv\r\nTOUCHED\r\n")
        replies = client.exchange(f"get {first}\r\ntouch {first} -1\r\n")
        assert replies.endswith(b"v\r\nEND\r\nTOUCHED\r\n")


def test_a_large_value_is_never_torn_by_a_write_or_an_eviction(launch):
    """It is sent from where it lies, after its key's lock has been let go."""
    node = launch.node("-t", 4, "-m", 16)

    def read_and_write(seed):
        chooser, hits = random.Random(seed), 0
        with node.connect() as client:
            for _ in range(300):
                key = f"key{chooser.choice([0, chooser.randrange(60)])}"
                if chooser.random() < 0.4:
                    client.set(key, chooser.randbytes(1) * chooser.randrange(40_000, 900_000))
                elif value := client.get(key):
                    assert value == value[:1] * len(value)
                    hits += 1
        return hits

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert min(pool.map(read_and_write, range(4))) > 0
    assert node.stats()["evictions"] > 0
