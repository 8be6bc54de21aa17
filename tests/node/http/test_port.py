"""The port's bounds, and the probes."""

import contextlib
import socket

import pytest

from cluster.dataset import Dataset
from harness.nodes import reserve_port, run_node
from harness.wait import PATIENCE, until
from harness.web import LISTEN, Web


@pytest.fixture(scope="module")
def web(module_launch):
    return Web(module_launch.node(*LISTEN))


def exchange(web, request):
    with socket.create_connection(web.address, PATIENCE) as connection:
        connection.sendall(request)
        return connection.makefile("rb").read()


@pytest.mark.parametrize("method, path, status", [
    ("GET", "/", 200), ("GET", "/healthz", 200), ("GET", "/readyz?verbose", 200),
    ("HEAD", "/metrics", 200), ("GET", "/other", 404), ("POST", "/", 405),
    ("DELETE", "/metrics", 405)])
def test_paths(web, method, path, status):
    assert web.request(path, method).status == status


@pytest.mark.parametrize("sent, status", [
    (b"get key\r\n\r\n", 400),
    (b"GET / HTTP/1.1\n\n", 400),
    (b"GET /" + b"x" * 100_000, 414),
    (b"GET / HTTP/1.1\r\n" + b"Header: value\r\n" * 10_000, 400),
    (b"POST / HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\n" + b"x" * 100_000, 405),
], ids=["memcached", "bare newlines", "long path", "many headers", "large body"])
def test_a_bad_request_is_refused_without_waiting_for_its_end(web, sent, status):
    assert exchange(web, sent).startswith(b"HTTP/1.1 %d " % status)


def test_ranges_do_not_multiply_a_response(web):
    ranged = web.request("/", headers={"Range": "bytes=" + ",".join(["0-"] * 2000)})
    assert (ranged.status, ranged.text) == (200, web.request("/").text)


def test_a_request_may_come_in_pieces(web):
    with socket.create_connection(web.address, PATIENCE) as connection:
        for piece in (b"GET /hea", b"lthz HTTP/1.1\r\n\r", b"\n"):
            assert web.request("/healthz").status == 200
            connection.sendall(piece)
        assert connection.makefile("rb").read().endswith(b"\r\n\r\nok\n")


def test_silent_clients_make_way_for_a_probe(web):
    with contextlib.ExitStack() as stack:
        silent = [stack.enter_context(socket.create_connection(web.address)) for _ in range(100)]
        assert web.request("/healthz").status == 200
        assert silent[0].recv(1, socket.MSG_DONTWAIT) == b""
        with pytest.raises(BlockingIOError):
            silent[-1].recv(1, socket.MSG_DONTWAIT)
        silent[-1].settimeout(PATIENCE)
        assert silent[-1].recv(1) == b"", "its time runs out"


def test_a_port_in_use_is_named():
    with reserve_port() as taken:
        taken.listen()
        address = "%s:%d" % taken.getsockname()
        done = run_node("--http-listen", address)
    assert done.returncode == 1
    assert f"--http-listen: cannot listen on {address}" in done.stderr


def test_a_node_in_no_ring_is_healthy_but_not_ready(launch):
    with reserve_port() as nobody:
        web = Web(launch.node(*LISTEN, "--cluster-listen", "127.0.0.1:0",
                              "--join", "%s:%d" % nobody.getsockname()))
        assert web.request("/healthz").status == 200
        assert web.request("/readyz").status == 503
        assert web.await_metric("ring_epoch", 0)["ready"] == 0
        assert "is in no ring" in web.await_status()["unsettled"]


def test_a_restarted_node_is_not_ready_until_it_holds_its_data(launch):
    """In a ring of two, that is every key."""
    cluster = launch.cluster(2, *LISTEN, "--failure-timeout", "4s")
    data = Dataset(cluster[0], 20_000, 1000)
    assert cluster[1].stop() == 0
    node = cluster.start("b", cluster_address=cluster.seeds[1])
    web = Web(node)
    until(lambda: web.request("/readyz").status == 200, "readiness")
    assert node.stats()["curr_items"] == len(data.values)


def test_survivors_stay_ready_while_they_make_new_copies(launch):
    cluster = launch.steady_cluster(3, *LISTEN)
    Dataset(cluster[0], 10_000)
    cluster[2].kill()
    cluster.await_settled()
    for node in cluster.nodes[:2]:
        assert Web(node).request("/readyz").status == 200
        assert node.log.count("ready: ") == 1  # It is logged each time that it is regained.


def test_a_leaving_node_is_not_ready_and_goes_on_answering(launch):
    a, b = launch.cluster(2, *LISTEN, "--failure-timeout", "10s")
    web = Web(a)
    until(lambda: web.request("/readyz").status == 200, "readiness")
    b.pause()  # So that the hand-over cannot end.
    a.process.terminate()
    a.await_log("stopping on SIGTERM")
    assert web.request("/readyz").status == 503
    assert web.request("/healthz").status == 200
    assert web.metrics()["ready"] == 0
    b.resume()
    assert a.process.wait(PATIENCE) == 0
