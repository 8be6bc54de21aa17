"""A loaded ring is rolled from the last release to this build, and back.

HALOCACHE_RELEASED_BIN names the folder with the release's programs, as tools/build-released prints
it. The release's haloctl and client are used throughout, as an operator's would be.
"""

import contextlib
import itertools
import os
import pathlib
import signal

import pytest

from cluster.dataset import Dataset
from cluster.zones import ZonedCluster
from faults.history import History
from harness.commands import run
from harness.nodes import BIN, Cluster
from harness.wait import until

RELEASED = os.environ.get("HALOCACHE_RELEASED_BIN")

pytestmark = pytest.mark.skipif(
    not RELEASED, reason="NOT RUN: the upgrade test needs HALOCACHE_RELEASED_BIN")


class Ring:
    """Three nodes, which start as the release, and can be replaced one by one."""

    def __init__(self, launch, *flags):
        self.released = self._programs = pathlib.Path(RELEASED)
        self._launch = launch
        self.cluster = Cluster(self._start, 3, "--balance", "off", "--failure-timeout", "3s",
                               *flags).await_settled()
        self.addresses = [node.address for node in self.cluster.nodes]

    def _start(self, *flags):
        node = self._launch.node(*flags, programs=self._programs)
        node.haloctl_program = self.released / "haloctl"
        return node

    def replace(self, index, programs, stop_signal):
        old, self._programs = self.cluster[index], programs
        if stop_signal == signal.SIGKILL:
            old.kill()
        else:
            assert old.stop() == 0, old.log
        new = self.cluster.start(old.name, cluster_address=self.cluster.seeds[index])
        assert os.path.samefile(f"/proc/{new.process.pid}/exe", programs / "halocached")
        self.addresses[index] = new.address
        self.cluster.await_settled()
        return new


def assert_haloctl_works(node, programs):
    node.haloctl_program = programs / "haloctl"
    assert [member["name"] for member in node.ask_haloctl("status")["nodes"]] == ["a", "b", "c"]
    value = f"{programs} through {node.process.pid}"
    assert node.haloctl("set", "by-haloctl", value).returncode == 0
    assert node.haloctl("get", "by-haloctl").stdout.strip() == value


def roll_there_and_back(ring, stop_signal):
    """Yields each new node, once it is clear that no key was lost and no read was stale."""
    dataset = Dataset(ring.cluster[0])
    with History(ring.addresses, seed=1) as history:

        def await_traffic():
            before = history.counts.copy()
            until(lambda: all(history.counts[what] > before[what] + least
                              for what, least in (("sets", 200), ("hits", 2000))), "traffic")

        await_traffic()
        for programs, index in itertools.product((BIN, ring.released), range(3)):
            dataset.append_to_some(ring.cluster[index])
            node = ring.replace(index, programs, stop_signal)
            await_traffic()
            assert not history.violations
            assert [dataset.missing(each) for each in ring.cluster.nodes] == [set()] * 3
            yield node
    assert not history.violations


def test_the_released_client_and_haloctl_work_throughout_a_roll(launch):
    ring = Ring(launch)
    with contextlib.closing(roll_there_and_back(ring, signal.SIGTERM)) as roll:
        for visit, node in enumerate(roll, start=1):
            assert_haloctl_works(node, ring.released)
            lines = run(ring.released / "halocache_example", node.cluster_address).splitlines()
            assert lines[:2] + lines[-2:] == [
                "hello", "(a miss)", "report: all is well", f"visit {visit}"]


def test_either_version_takes_over_from_a_crash_of_the_other_in_a_ring_with_a_secret(
        launch, secret_file):
    ring = Ring(launch, "--secret-file", secret_file)
    with contextlib.closing(roll_there_and_back(ring, signal.SIGKILL)) as roll:
        for node in roll:
            assert_haloctl_works(node, BIN)
            assert_haloctl_works(node, ring.released)


def test_zones_are_mended_once_all_are_upgraded_and_a_released_node_still_gets_ready(launch):
    programs, zones = pathlib.Path(RELEASED), "abca"
    cluster = ZonedCluster(lambda *flags: launch.node(*flags, programs=programs), zones,
                           "--failure-timeout", "3s", "--grace-period", "0s")
    dataset = Dataset(cluster[0])

    def roll():
        for index, old in enumerate(cluster.nodes):
            assert old.stop() == 0
            cluster.start(old.name, "--zone", zones[index],
                          cluster_address=cluster.seeds[index]).await_log("ready: ")
            cluster.await_settled()
            assert all(member["ready"] for member in cluster.members().values())
            assert not dataset.missing(cluster[index])
            cluster[index].haloctl_program = BIN / "haloctl"
            all_upgraded = programs == BIN and index == len(zones) - 1
            survival = cluster[index].ask_haloctl("status")["survival"]
            assert survival["node"]["keys"] == (1 if all_upgraded else None)

    programs = BIN
    roll()
    cluster.await_apart()
    assert cluster.votes() == {"a": 1, "b": 1, "c": 1}
    programs = pathlib.Path(RELEASED)
    roll()
