"""A node as a daemon: signals, the pid file and the change of user."""

import os
import pwd
import select
import signal

import pytest

from harness.nodes import run_node
from harness.wait import PATIENCE
from harness.wire import Connection

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_signals_stop_a_node_cleanly_but_a_hangup_does_not(launch, stop):
    node = launch.node()
    with node.connect() as client:
        node.process.send_signal(signal.SIGHUP)
        assert client.set("k", "v") == "STORED"
        node.process.send_signal(stop)
        assert node.process.wait(PATIENCE) == 0


def test_a_daemon_serves_as_soon_as_its_parent_has_gone(tmp_path):
    socket, pid_file = tmp_path / "socket", tmp_path / "pid"
    assert run_node("-d", "-s", socket, "-P", pid_file).returncode == 0
    pid = int(pid_file.read_text())
    daemon = os.pidfd_open(pid)
    try:
        with Connection(socket) as client:
            assert client.stats()["pid"] == pid == os.getsid(pid)
    finally:
        signal.pidfd_send_signal(daemon, signal.SIGTERM)
        assert select.select([daemon], [], [], PATIENCE)[0]
        os.close(daemon)
    assert not pid_file.exists()


def test_a_daemon_that_cannot_start_fails_its_parent(tmp_path):
    done = run_node("-d", "-P", tmp_path / "absent/pid")
    assert done.returncode == 1
    assert "-P: cannot write" in done.stderr


@needs_root
@pytest.mark.parametrize("user, uid", [("nobody", pwd.getpwnam("nobody").pw_uid), ("11211", 11211)])
def test_root_becomes_the_user_and_hands_over_its_socket(launch, tmp_path, user, uid):
    node = launch.node("-u", user, "-s", tmp_path / "socket")
    assert node.stats()["pid"] == node.process.pid
    assert os.stat(node.address).st_uid == uid
    for thread in os.scandir(f"/proc/{node.process.pid}/task"):
        with open(f"{thread.path}/status") as status:
            assert f"Uid:\t{uid}\t{uid}\t{uid}\t{uid}\n" in status


@needs_root
def test_an_unknown_user_is_an_error():
    done = run_node("-u", "no-such-user")
    assert done.returncode == 1
    assert done.stderr == "halocached: -u: there is no user 'no-such-user'\n"
