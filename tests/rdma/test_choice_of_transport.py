"""What a node does when it cannot have RDMA."""

import subprocess

from harness.nodes import BIN
from harness.wait import PATIENCE


def refusal(*flags):
    command = [BIN / "halocached", "-p", "0", "--cluster-listen", "127.0.0.1:0", *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode > 0
    return done.stderr


def test_rdma_without_a_device_is_an_error(no_device):
    assert "no RDMA device" in refusal("--transport", "rdma")


def test_rdma_on_a_device_that_is_not_there_is_an_error(device):
    error = refusal("--transport", "rdma", "--rdma-device", "none")
    assert "--rdma-device none does not exist; choose from " in error


def test_auto_without_a_device_takes_tcp_and_says_why(no_device, launch):
    for node in launch.steady_cluster(2).nodes:
        assert "over TCP: this machine has no RDMA device" in node.log
        for owner in node.ask_haloctl("status")["nodes"]:
            assert [follower["transport"] for follower in owner["followers"]] == ["tcp"]
