"""haloctl move, drain, balance and recover."""

import pytest

from cluster.console import degraded_cluster, on_terminal
from cluster.dataset import Dataset
from harness.wait import PATIENCE, until

CALM = ("--failure-timeout", "3s", "--grace-period", "0s")


@pytest.fixture(scope="module")
def degraded(module_launch):
    return degraded_cluster(module_launch)


def shares(status):
    return {node["name"]: node["share"] for node in status["nodes"]}


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_move_is_warm_and_holds_until_balancing_is_resumed(launch, replicas):
    cluster = launch.cluster(3, "--replicas", replicas, *CALM)
    data = Dataset(cluster[0])
    with data.in_use(cluster[0]):
        assert "paused until haloctl balance resume" in cluster[2].haloctl("move", "b", ".6").stdout
        status = cluster[2].ask_haloctl("move", "b", "10%")
    assert shares(status) == pytest.approx({"a": 1 / 3, "b": 0.1, "c": 2 / 3 - 0.1})
    assert status["settled"] and status["balancing_paused"]
    assert "an operator gave b 10% of the ring" in cluster[0].log
    assert cluster[2].ask_haloctl("move", "b", "10%")["epoch"] == status["epoch"]

    assert not cluster[1].ask_haloctl("balance", "resume")["balancing_paused"]
    until(lambda: shares(cluster[0].ask_haloctl("wait"))["b"] > 0.2)
    assert not data.missing(cluster[0])


def test_a_move_that_cannot_be_made_says_why_and_changes_nothing(launch):
    node = launch.steady_cluster()[0]
    before = node.ask_haloctl("status")["epoch"]
    for arguments, reason in ((["b", "70%"], "successor, c, so it can have from 0.1% to 66.57%"),
                              (["z", "10%"], "no member is named z; there are a, b, c")):
        done = node.haloctl("move", *arguments)
        assert done.returncode == 1 and reason in done.stderr
    assert node.ask_haloctl("status")["epoch"] == before


def test_a_move_waits_for_a_node_that_is_down(degraded):
    done = degraded[0].haloctl("move", "a", "10%", "--timeout", "200ms")
    assert done.returncode == 1 and "timed out: c does not answer" in done.stderr


def test_a_paused_ring_leaves_a_lost_arc_with_its_heir(launch):
    cluster = launch.cluster(3, *CALM)
    assert "balancing paused" in cluster[2].haloctl("balance", "pause").stdout
    assert cluster[2].stop() == 0
    assert shares(cluster.await_settled()[0].ask_haloctl("status"))["a"] == pytest.approx(2 / 3)
    assert cluster[0].haloctl("balance", "resume").returncode == 0
    until(lambda: shares(cluster[0].ask_haloctl("wait"))["a"] < 0.55)


def test_balancing_can_be_paused_with_a_node_down(degraded):
    for action, paused in (("pause", True), ("pause", True), ("resume", False)):
        assert degraded[0].ask_haloctl("balance", action)["balancing_paused"] is paused


def test_an_order_needs_a_majority(launch):
    cluster = launch.cluster(2)
    cluster[1].pause()
    cluster[0].await_log("no lease")
    for command in (["balance", "pause"], ["flush", "--yes"]):
        done = cluster[0].haloctl(*command)
        assert done.returncode == 1 and "a has no lease" in done.stderr
    code, screen = on_terminal(cluster[0], "recover", typed="y\n")
    assert code == 0 and "Recover? [y/N]" in screen and "1 node, epoch" in screen


def test_a_drained_node_hands_its_keys_over_and_exits(launch):
    cluster = launch.cluster(3, "--replicas", 1, *CALM)
    data = Dataset(cluster[0])
    assert on_terminal(cluster[0], "drain", "c", typed="n\n")[0] == 1
    assert len(cluster[0].ask_haloctl("wait")["nodes"]) == 3
    with data.in_use(cluster[0]):
        assert list(shares(cluster[0].ask_haloctl("drain", "c", "--yes"))) == ["a", "b"]
        code, screen = on_terminal(cluster[1], "drain", "b", typed="y\n")  # Through itself.
    assert code == 0 and "b has left the ring" in screen and "1 node, epoch" in screen
    assert [node.process.wait(PATIENCE) for node in cluster.nodes[1:]] == [0, 0]
    assert not data.missing(cluster[0])

    assert "no other member can take" in cluster[0].haloctl("drain", "a", "--yes").stderr
    assert "a is alone" in cluster[0].haloctl("move", "a", "50%").stderr


def test_a_node_that_is_down_cannot_be_drained(degraded):
    done = degraded[0].haloctl("drain", "c", "--yes")
    assert done.returncode == 1 and "c does not answer" in done.stderr


def test_a_node_is_drained_just_after_another_has_died(launch):
    cluster = launch.cluster(4, "--failure-timeout", "2s")
    data = Dataset(cluster[0])
    cluster[2].kill()
    assert list(shares(cluster[0].ask_haloctl("drain", "b", "--yes"))) == ["a", "d"]
    assert not data.missing(cluster[0])
