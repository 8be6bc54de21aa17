import json
import subprocess

import pytest

from harness.nodes import BIN, Process, reserve_port
from harness.wait import PATIENCE, until


@pytest.fixture(scope="module")
def cluster(module_launch):
    return module_launch.steady_cluster()


def haloctl(*arguments):
    return subprocess.run(
        [BIN / "haloctl", *arguments], capture_output=True, text=True, timeout=PATIENCE)


def test_status_has_the_fields_of_the_interface(cluster):
    with cluster[0].connect() as connection:
        connection.set(cluster.key_of(cluster[1]), "value")
    status = cluster[2].ask_haloctl("status")
    assert status["settled"] is True and status["epoch"] >= 1
    assert [(n["name"], n["address"], n["state"], n["items"], len(n["followers"]))
            for n in status["nodes"]] == [
        (node.name, node.endpoint, "serving", int(node.name == "b"), 1) for node in cluster.nodes]
    assert sum(node["share"] for node in status["nodes"]) == pytest.approx(1)


def test_status_as_text_has_a_line_for_each_node(cluster):
    summary, _, headings, *rows = cluster[0].haloctl("status").stdout.splitlines()
    assert summary.startswith("3 nodes, epoch ") and summary.endswith(", settled")
    assert headings.split()[:4] == ["NAME", "ADDRESS", "STATE", "SHARE"]
    assert [row.split()[:2] for row in rows] == [[n.name, n.endpoint] for n in cluster.nodes]


def test_status_shows_the_rest_when_a_node_does_not_answer(launch):
    cluster = launch.steady_cluster(2)
    cluster.start("c", "--failure-timeout", "60s")
    cluster.await_settled()[2].kill()
    status = cluster[0].ask_haloctl("status")
    assert [node["state"] for node in status["nodes"]] == ["serving", "serving", "unreachable"]
    assert (status["settled"], status["unsettled_because"]) == (False, "c does not answer")
    assert "c does not answer" in cluster[0].haloctl("hotkeys").stderr


def test_locate_keeps_any_key_as_text(cluster):
    keys = ["plain", "-dash", 'quo"te', "ключ", "\x1b[2J", "[a,b]", "status", ""]
    done = cluster[0].haloctl("--json", "locate", "--", *keys)
    rows = json.loads(done.stdout)
    assert [row["key"] for row in rows] == keys
    assert all(row["owner"] in "abc" and len(row["followers"]) == 1 for row in rows)
    assert "\\x1b[2J" in cluster[0].haloctl("locate", "\x1b[2J").stdout


def test_a_key_may_be_named_like_a_command(cluster):
    assert [row["key"] for row in cluster[0].ask_haloctl("locate", "a", "wait")] == ["a", "wait"]


def test_wait_times_out_and_says_what_it_saw(cluster):
    done = cluster[0].haloctl("wait", "--nodes", 4, "--timeout", "200ms")
    assert done.returncode == 1
    assert "timed out: 3 nodes" in done.stderr and "but not 4" in done.stderr


def test_wait_outlasts_a_node_that_has_not_started(launch):
    with reserve_port() as port:
        address = "%s:%d" % port.getsockname()
        assert haloctl("--node", address, "status").returncode == 1
        with subprocess.Popen([BIN / "haloctl", "wait", "--node", address]) as waiting:
            launch.node("--cluster-listen", address)
            assert waiting.wait(PATIENCE) == 0


def test_a_client_is_listed_pushed_each_map_and_dropped_when_it_leaves_or_falls_silent(launch):
    cluster = launch.cluster(2)
    clients = [Process([BIN / "haloctl", "--node", cluster.seeds[1], "watch", "--name", name])
               for name in ("leaves", "stalls\x1b")]
    launch.processes += clients

    def listed():
        return {(row["name"], row["node"]) for row in cluster[0].ask_haloctl("clients")}

    until(lambda: listed() == {("leaves", "b"), ("stalls\x1b", "b")})
    assert "stalls\\x1b" in cluster[0].haloctl("clients").stdout
    cluster.start("c")
    for client in clients:
        client.await_log(r"epoch \d+  .*the move is done")
    clients[0].kill()
    until(lambda: listed() == {("stalls\x1b", "b")})
    clients[1].pause()
    until(lambda: listed() == set())


@pytest.mark.parametrize("arguments", [
    [], ["frobnicate"], ["locate"], ["wait", "--nodes", "0"], ["wait", "--nodes", "-1"],
    ["wait", "--timeout", "soon"], ["--node", "host:port", "status"], ["status", "extra"]])
def test_bad_usage_exits_with_2(arguments):
    with reserve_port() as port:
        node = [] if "--node" in arguments else ["--node", "%s:%d" % port.getsockname()]
        done = haloctl(*node, *arguments)
    assert (done.returncode, done.stdout) == (2, "") and done.stderr
