"""haloctl's commands that only look, and its command line."""

import json
import os
import re
import subprocess

import pytest

from cluster.dataset import Dataset
from cluster.console import degraded_cluster, on_terminal
from harness.nodes import BIN, ROOT, Process, reserve_port
from harness.wait import PATIENCE, until


@pytest.fixture(scope="module")
def cluster(module_launch):
    return module_launch.steady_cluster()


@pytest.fixture(scope="module")
def degraded(module_launch):
    return degraded_cluster(module_launch)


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
    summary, table, survival = cluster[0].haloctl("status").stdout.split("\n\n")[:3]
    headings, *rows = table.splitlines()
    assert "would survive" in survival
    assert summary.startswith("3 nodes, epoch ") and summary.endswith(", settled")
    assert headings.split()[:4] == ["NAME", "ADDRESS", "STATE", "SHARE"]
    assert headings.split()[-2:] == ["FOLLOWERS", "LAG"]
    assert all(re.search(r"[abc] \(tcp\) +\d+ B$", row) for row in rows)
    assert [row.split()[:2] for row in rows] == [[n.name, n.endpoint] for n in cluster.nodes]


def test_status_shows_the_rest_when_a_node_does_not_answer(degraded):
    status = degraded[0].ask_haloctl("status")
    assert [node["state"] for node in status["nodes"]] == ["serving", "serving", "unreachable"]
    assert (status["settled"], status["unsettled_because"]) == (False, "c does not answer")
    assert re.search(r"^c .* unreachable", degraded[0].haloctl("status").stdout, re.M)


@pytest.mark.parametrize("command", ["ring", "hotkeys", "slabs", "clients"])
def test_a_listing_names_the_node_that_it_lacks(degraded, command):
    done = degraded[0].haloctl(command)
    assert (done.returncode, done.stderr) == (0, "haloctl: c does not answer\n") and done.stdout


def test_locate_and_wait_with_a_node_down(degraded):
    assert degraded.key_of(degraded[2])
    done = degraded[0].haloctl("wait", "--timeout", "0s")
    assert done.returncode == 1 and "c does not answer" in done.stderr


@pytest.mark.parametrize("command", [
    "status", "ring", "top", "watch", "hotkeys", "slabs", "clients", "locate k", "get k", "set k v",
    "delete k", "flush -y", "wait --timeout 0s", "move a 10%", "drain a -y", "balance pause",
    "recover -y"])
def test_a_command_names_the_address_that_it_cannot_reach(degraded, command):
    done = degraded[2].haloctl(*command.split())
    assert (done.returncode, done.stdout) == (1, "")
    assert f"cannot reach a node at {degraded[2].cluster_address}" in done.stderr


def lanes(node):
    return dict(re.findall(r"^(\w) +[\d.]+%  (\S+)$", node.haloctl("ring").stdout, re.M))


def test_ring_draws_each_arc_above_its_copy(cluster, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    assert lanes(cluster[0]) == {
        name: "".join(mark * 20 for mark in marks)
        for name, marks in {"a": "#.=", "b": "=#.", "c": ".=#"}.items()}
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    assert lanes(cluster[0])["a"] == "█" * 20 + "·" * 20 + "▒" * 20

    rows = cluster[0].ask_haloctl("ring")
    assert [(row["name"], row["followers"]) for row in rows] == [
        ("a", ["b"]), ("b", ["c"]), ("c", ["a"])]
    assert all(rows[i - 1]["arc"]["last"] == rows[i]["arc"]["after"] for i in range(3))


def test_ring_marks_the_arc_of_a_node_that_is_down(degraded, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    assert {name: "x" in lane for name, lane in lanes(degraded[0]).items()} == {
        "a": False, "b": False, "c": True}


def test_top_and_hotkeys_show_where_requests_go(launch):
    cluster = launch.steady_cluster(2)
    key = cluster.key_of(cluster[1])
    top = Process([BIN / "haloctl", "--node", cluster.seeds[0], "top", "--json", "--interval=.1s"])
    launch.processes.append(top)

    def frame_with_load():
        with cluster[1].connect() as connection:
            connection.get_many([key] * 200)
        frames = map(json.loads, top.log.split("\n")[:-1])
        return next((f for f in frames if f["hot_keys"] and f["nodes"][1]["per_s"]["misses"]), None)

    idle, busy = (node["per_s"] for node in until(frame_with_load)["nodes"])
    assert (idle["requests"], busy["hits"]) == (0, 0) and busy["requests"] > 0
    assert [(row["key"], row["node"]) for row in cluster[0].ask_haloctl("hotkeys")] == [(key, "b")]


def test_top_with_a_node_down(degraded):
    frame = degraded[0].ask_haloctl("top", "--count", 1, "--interval", "50ms")
    assert [node["per_s"] is None for node in frame["nodes"]] == [False, False, True]
    text = degraded[0].haloctl("top", "--count", 2, "--interval", "50ms").stdout
    assert len(re.findall(r"^c +unreachable", text, re.M)) == 2 and "\x1b" not in text


def test_top_redraws_a_terminal(cluster):
    code, screen = on_terminal(cluster[0], "top", "--count", 2, "--interval", "50ms")
    assert (code, screen.count("\x1b[H"), screen.count("REQ/S") >= 2) == (0, 2, True)


def test_top_and_watch_outlive_the_node_that_they_asked(launch):
    cluster = launch.cluster(3)
    top, watch = (Process([BIN / "haloctl", "--node", cluster.seeds[0], *command])
                  for command in (["top", "--interval", "50ms"], ["watch", "--json"]))
    launch.processes += [top, watch]
    top.await_log("3 nodes")
    watch.await_log(r'"nodes":\["a","b","c"\]')
    cluster[0].kill()
    top.await_log("2 nodes")
    watch.await_log(r'"nodes":\["b","c"\]')


def test_slabs_agrees_with_stats_slabs(launch):
    cluster = launch.steady_cluster(2)
    assert cluster[0].haloctl("slabs").stdout == "No slab class has a page yet.\n"
    Dataset(cluster[0], 300)
    rows = cluster[0].ask_haloctl("slabs", "b")
    stats = cluster[1].stats("slabs")
    assert {row["node"] for row in rows} == {"b"} and sum(row["items"] for row in rows) == 300
    for row in rows:
        assert [row["chunk_bytes"], row["pages"], row["chunks"], row["used_chunks"]] == [
            stats[f"{row['class']}:{name}"]
            for name in ("chunk_size", "total_pages", "total_chunks", "used_chunks")]
    assert {row["node"] for row in cluster[0].ask_haloctl("slabs")} == {"a", "b"}
    assert "no member is named z; there are a, b" in cluster[0].haloctl("slabs", "z").stderr


def test_slabs_with_a_node_down(degraded):
    assert {row["node"] for row in degraded[0].ask_haloctl("slabs")} == {"a", "b"}
    assert degraded[0].haloctl("slabs", "c").returncode == 1


def test_colour_is_only_for_a_terminal_that_wants_it(cluster):
    assert "\x1b[32mserving" in on_terminal(cluster[0], "status")[1]
    for screen in (on_terminal(cluster[0], "status", NO_COLOR="1")[1],
                   on_terminal(cluster[0], "status", TERM="dumb")[1],
                   on_terminal(cluster[0], "status", "--json")[1],
                   cluster[0].haloctl("status").stdout):
        assert "serving" in screen and "\x1b" not in screen


def test_progress_is_only_for_a_terminal(degraded):
    screen = on_terminal(degraded[0], "wait", "--timeout", "60s", until="c does not answer")[1]
    assert re.search(r"Waiting \(\d+s\): 3 nodes", screen)
    assert "Waiting" not in degraded[0].haloctl("wait", "--timeout", "200ms").stderr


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
    ["wait", "--timeout", "soon"], ["--node", "host:port", "status"], ["status", "extra"],
    ["get"], ["get", "a", "b"], ["get", "k", "--tries", "0"], ["set", "k", "v", "--ttl", "5"],
    ["set", "k", "v", "--flags", "-1"], ["set", "k", "v", "--flags", "4294967296"], ["delete"],
    ["move", "a"], ["move", "a", "40"], ["move", "a", "nan"], ["move", "a", "0%"], ["drain"],
    ["balance"], ["balance", "stop"], ["top", "--interval", "0s"], ["top", "--count", "0"]])
def test_bad_usage_exits_with_2(arguments):
    with reserve_port() as port:
        node = [] if "--node" in arguments else ["--node", "%s:%d" % port.getsockname()]
        done = haloctl(*node, *arguments)
    assert (done.returncode, done.stdout) == (2, "") and done.stderr


COMMANDS = ("status ring top watch hotkeys slabs clients locate get set delete flush wait move "
            "drain balance recover").split()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    assert re.search(rf"Examples:\n  haloctl .*{command}", haloctl(command, "--help").stdout)


def completions(line, **options):
    script = ('source "$1"; COMP_LINE=$2; COMP_POINT=${#2}; _haloctl; '
              'for word in "${COMPREPLY[@]}"; do echo "$word"; done')
    return subprocess.run(
        ["bash", "-c", script, "-", ROOT / "tools/haloctl/completion.bash", line], check=True,
        env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"}, capture_output=True, text=True,
        timeout=PATIENCE, **options).stdout.split()


def test_completion_offers_commands_options_and_members(cluster):
    start = f"haloctl --node {cluster.seeds[0]} "
    assert completions(start) == COMMANDS
    assert completions(start + "--json d") == ["delete", "drain"]
    assert completions(start + "balance ") == ["pause", "resume"]
    assert completions(start + "drain --y") == ["--yes"]
    assert completions(start + "drain --timeout ") == []
    assert completions(start + "drain --timeout 1m ") == ["a", "b", "c"]
    assert completions(start + "move a ") == []


def test_completion_keeps_a_name_as_text(launch, tmp_path):
    node = launch.node("--cluster-listen", "127.0.0.1:0", "--name", "$(>made)")
    assert node.haloctl("wait").returncode == 0
    assert completions(f"haloctl drain --node {node.cluster_address} ", cwd=tmp_path) == [
        r"\$\(\>made\)"]
    assert not list(tmp_path.iterdir())
