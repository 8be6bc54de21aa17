"""Where a node listens, how many it lets in, and for how long."""

import contextlib
import resource
import socket
import stat

import pytest

from harness.nodes import reserve_port, run_node
from harness.wait import until
from harness.wire import Connection

REFUSAL = "ERROR Too many open connections"


def has_ipv6():
    with contextlib.suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


@pytest.mark.skipif(not has_ipv6(), reason="no IPv6 loopback")
@pytest.mark.parametrize("flags", ["", "-l 127.0.0.1,::1", "-l [::1] -l 127.0.0.1 -l 127.0.0.1"])
def test_one_cache_is_served_over_both_families(launch, flags):
    with reserve_port() as holder:
        port = holder.getsockname()[1]
        node = launch.node("-p", port, *flags.split())
    assert sorted(node.addresses) == [("127.0.0.1", port), ("::1", port)]
    with Connection(("127.0.0.1", port)) as four, Connection(("::1", port)) as six:
        four.set("k", "v")
        assert six.get("k") == b"v"


def test_a_taken_port_gets_one_clear_line(launch):
    first = launch.node()
    done = run_node("-p", first.address[1])
    assert (done.returncode, done.stderr) == (
        1, f"halocached: cannot listen on {first.endpoint}: Address already in use\n")


def test_a_unix_socket_has_its_mode_and_goes_with_the_node(launch, tmp_path):
    path = tmp_path / "socket"
    node = launch.node("-s", path, "-a", "660")
    assert node.addresses == [str(path)]
    assert stat.S_IMODE(path.stat().st_mode) == 0o660
    with node.connect() as client:
        assert client.set("k", "v") == "STORED"
    assert node.stop() == 0
    assert not path.exists()


def test_only_an_abandoned_socket_is_replaced(launch, tmp_path):
    path, file = tmp_path / "socket", tmp_path / "file"
    file.write_text("precious")
    first = launch.node("-s", path)
    for taken in (path, file):
        assert "Address already in use" in run_node("-s", taken).stderr
    assert file.read_text() == "precious"
    assert first.stats()["pid"] == first.process.pid

    first.kill()
    second = launch.node("-s", path)
    assert second.stats()["pid"] == second.process.pid


def few_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (48, 48))


@pytest.mark.parametrize("flags, options", [
    (["-c", 10], {}),
    ([], {"preexec_fn": few_descriptors, "unprivileged": True}),
], ids=["-c", "descriptors"])
def test_when_full_new_clients_are_refused_and_old_ones_served(launch, flags, options):
    node = launch.node(*flags, **options)
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(node.connect()) for _ in range(60)]
        assert clients[-1].line() == REFUSAL
        stats = clients[0].stats()
        admitted = stats["curr_connections"]
        assert admitted == 10 if flags else 10 < admitted < 48
        assert stats["rejected_connections"] == len(clients) - admitted
        assert {client.set("k", "v") for client in clients[:admitted]} == {"STORED"}
        assert all(one.line() == REFUSAL and one.is_closed() for one in clients[admitted:-1])

        clients[1].send("quit\r\n")
        assert clients[1].is_closed()
        assert node.stats()["curr_connections"] == admitted
    assert node.log.count("refusing new connections") == 1


def test_idle_clients_are_closed_but_not_busy_ones_or_slow_readers(launch):
    node = launch.node("-t", 1, "-I", "16m", "-o", "idle_timeout=2")
    value = b"v" * (15 << 20)
    with node.connect(window=65536) as slow:
        slow.set("k", value)
        slow.send("get k\r\n")
        slow.stream.peek()
        with node.connect() as idle, node.connect() as busy:
            until(lambda: busy.stats()["idle_kicks"] > 0)
            assert idle.is_closed()
        assert len(slow.values()["k"]) == len(value)
