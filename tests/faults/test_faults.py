"""Real processes under random crashes, pauses and partitions, while every read is checked.

FAULT_SECONDS in the environment sets the length of the run, and FAULT_SEED its faults.
"""

import collections
import itertools
import os
import random
import signal
import subprocess
import time

import pytest

from faults.history import History
from faults.network import Network
from harness.nodes import BIN, Process
from harness.wait import PATIENCE, until

SIZE = 5
SECONDS = float(os.environ.get("FAULT_SECONDS", 40))
SEED = int(os.environ.get("FAULT_SEED", 1))

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="NOT RUN: network namespaces need root")


class Ring:
    """A node on each host, whose clients come in by a Unix socket."""

    def __init__(self, network, launch, folder, *flags):
        self.network, self._launch, self._flags = network, launch, flags
        self.sockets = [str(folder / f"{host}.sock") for host in range(SIZE)]
        self.nodes = [self._start(host) for host in range(SIZE)]
        self.await_settled()

    def _start(self, host):
        seeds = ",".join(self.network.address(other) for other in range(SIZE))
        node = Process([
            *self.network.on(host), BIN / "halocached", "-t", 2, "-s", self.sockets[host],
            "--name", f"n{host}", "--cluster-listen", f"{self.network.address(host)}:11311",
            "--join", seeds, "--expect", SIZE, "--log-size", "64k", "--grace-period", "1s",
            "--handover-timeout", "3s", "--insecure", *self._flags])
        self._launch.processes.append(node)
        return node

    def mend(self):
        self.network.cut([])
        for host, node in enumerate(self.nodes):
            if node.running:
                node.resume()
            else:
                self.nodes[host] = self._start(host)

    def await_settled(self):
        def settled():
            self.mend()  # One that was leaving may have gone since.
            return subprocess.run(
                [*self.network.on(0), BIN / "haloctl", "--node", self.network.address(0), "wait",
                 "--nodes", str(SIZE), "--timeout", "2s"], capture_output=True).returncode == 0

        until(settled, "the ring to settle", 2 * PATIENCE)

    def running(self, draw):
        return draw.choice([node for node in self.nodes if node.running])


def links_from(group):
    return list(itertools.product(group, set(range(SIZE)) - set(group)))


def both_ways(links):
    return links + [link[::-1] for link in links]


def some_hosts(draw):
    return draw.sample(range(SIZE), draw.choice([1, 1, 2]))


def restart(ring, draw):
    ring.running(draw).kill()
    ring.mend()


FAULTS = {
    "kill": lambda ring, draw: ring.running(draw).kill(),
    "quick restart": restart,
    "pause": lambda ring, draw: ring.running(draw).process.send_signal(signal.SIGSTOP),
    "leave": lambda ring, draw: ring.running(draw).process.terminate(),
    "partition": lambda ring, draw: ring.network.cut(both_ways(links_from(some_hosts(draw)))),
    "mute": lambda ring, draw: ring.network.cut(links_from(some_hosts(draw))),
    "deaf": lambda ring, draw: ring.network.cut(
        link[::-1] for link in links_from(some_hosts(draw))),
    "broken links": lambda ring, draw: ring.network.cut(
        draw.sample(list(itertools.permutations(range(SIZE), 2)), 3)),
}


@pytest.fixture
def network():
    with Network(SIZE) as hosts:
        yield hosts


@pytest.mark.parametrize("replicas", [2, 3])
def test_no_read_is_stale(network, launch, tmp_path, replicas):
    ring = Ring(network, launch, tmp_path, "--replicas", replicas)
    draw, dealt = random.Random(f"{SEED} {replicas}"), collections.Counter()
    deadline = time.monotonic() + SECONDS / 2
    with History(ring.sockets, SEED) as history:
        until(lambda: history.counts["hits"] > 1000, "the keys to be written")
        while time.monotonic() < deadline and not history.violations:
            # The sleeps are how long each fault lasts: less than the failure timeout, or more.
            for name in draw.sample(sorted(FAULTS), draw.choice([1, 1, 2])):
                FAULTS[name](ring, draw)
                dealt[name] += 1
                time.sleep(draw.uniform(0, 2.5))
            ring.mend()
            if draw.random() < 0.7:
                ring.await_settled()
            time.sleep(draw.uniform(0, 0.5))
        ring.await_settled()
    dropped = sum(node.log.count(" is dropped: ") for node in launch.processes)
    print(f"\nFaults: {dict(dealt)}. Followers dropped: {dropped}. Clients: {dict(history.counts)}")
    assert not history.violations
    assert history.counts["hits"] > history.counts["misses"]  # An empty cache is never stale.


def test_the_checker_finds_the_stale_reads_that_ack_local_allows(network, launch, tmp_path):
    ring = Ring(network, launch, tmp_path, "--ack", "local")
    with History(ring.sockets, SEED) as history:
        until(lambda: history.counts["hits"] > 1000, "the keys to be written")

        def caught():
            # The node takes writes until its lease ends, and its follower gets none of them.
            removals = ring.nodes[1].log.count("n0 fell silent")
            network.cut(both_ways(links_from([0])))
            until(lambda: ring.nodes[1].log.count("n0 fell silent") > removals, "its removal")
            ring.await_settled()
            return history.violations

        until(caught, "a stale read", 3 * PATIENCE)
    assert all("a stale read" in violation for violation in history.violations)
