"""What the tests of haloctl share."""

import contextlib
import os
import pty
import select
import subprocess

from cluster.dataset import Dataset
from harness.nodes import BIN
from harness.wait import PATIENCE


def degraded_cluster(launch):
    """A ring of three with some keys, in which c is dead but will not be removed for minutes."""
    cluster = launch.steady_cluster(2)
    cluster.start("c", "--failure-timeout", "10m")
    Dataset(cluster.await_settled()[0], 200)
    cluster[2].kill()
    return cluster


def on_terminal(node, *arguments, typed="", until=None, **environment):
    """Runs haloctl to its end, or `until` that text shows. Returns its exit code and its output."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [BIN / "haloctl", "--node", node.cluster_address, *map(str, arguments)],
        stdin=theirs, stdout=theirs, stderr=theirs,
        env={**os.environ, "TERM": "xterm", "NO_COLOR": "", **environment})
    os.close(theirs)
    os.write(ours, typed.encode())
    screen = b""
    try:
        with contextlib.suppress(OSError):  # That is how a terminal tells of the end.
            while until is None or until.encode() not in screen:
                assert select.select([ours], [], [], PATIENCE)[0], screen
                screen += os.read(ours, 4096)
        return process.wait(PATIENCE) if until is None else None, screen.decode()
    finally:
        process.kill()
        process.wait()
        os.close(ours)
