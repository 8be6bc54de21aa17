"""A small, full ring under mixed load and faults: no read is wrong, and nothing grows.

SOAK_SECONDS in the environment sets the length of the run, and SOAK_SEED its faults and load.
"""

import collections
import itertools
import os
import random
import time

from faults.history import History, Workload
from harness.nodes import Cluster, reserve_port
from harness.sanitizers import SANITIZED
from harness.wait import until
from soak.gauges import Gauges

SECONDS = float(os.environ.get("SOAK_SECONDS", 15))
SEED = int(os.environ.get("SOAK_SEED", 1))
LONG_ENOUGH_FOR_GROWTH = 300  # Seconds. Any sooner, the allocator has yet to find its level.
FLAGS = ("-m", 12, "--log-size", 2, "--grace-period", "1s", "--handover-timeout", "5s")


class Mixed(Workload):
    """Several times what the ring holds. The commonest size keeps changing, so pages move."""

    keys = 4000
    pause = 0.012

    def size(self, draw):
        if draw.random() < 0.02:
            return draw.randrange(100_000, 1_000_000)
        if draw.random() < 0.5:
            return int(2 ** draw.uniform(0, 16)) - 1
        fashion = (1000, 30_000, 4000, 60_000, 10_000)[int(time.monotonic() / 10) % 5]
        return int(fashion * draw.uniform(0.9, 1.1))

    def ttl(self, draw):
        return draw.choice([0, 0, 0, 1, 2, 5, 30])


class Soak:
    """A ring of four. Its first node, the veteran, is never stopped, and is the one sampled."""

    def __init__(self, launch):
        self._draw = random.Random(SEED)
        self._ports = {name: reserve_port() for name in "abcd"}
        self.addresses = [port.getsockname() for port in self._ports.values()]

        def start(*flags):
            name = flags[flags.index("--name") + 1]
            return launch.node(*flags, "-p", self._ports[name].getsockname()[1])

        self.cluster = Cluster(start, len(self._ports), *FLAGS).await_settled()
        self.veteran = self.cluster[0]
        self.gauges = Gauges(self.veteran)
        self.dealt = collections.Counter()

    def run(self, history):
        """Deals each fault in turn, until the time is up or a read has been wrong."""
        faults = [self.kill, self.pause_the_veteran, self.leave, self.pause]
        deadline = time.monotonic() + SECONDS
        for fault in itertools.cycle(faults):
            if history.violations or time.monotonic() > deadline and self.dealt[fault.__name__]:
                return
            fault()
            self.dealt[fault.__name__] += 1
            self.cluster.await_settled(self.cluster.nodes)
            for _ in range(self._draw.randint(1, min(30, int(SECONDS) // 2 + 1))):
                self.gauges.sample()
                time.sleep(0.2)

    def kill(self):
        node = self._another()
        node.kill()
        self._let_it_last()
        self._restart(node)

    def leave(self):
        node = self._another()
        assert node.stop() == 0, node.log
        self.cluster.await_settled()
        self._let_it_last()
        self._restart(node)

    def pause(self, node=None):
        node = node or self._another()
        node.pause()
        self._let_it_last()
        node.resume()

    def pause_the_veteran(self):
        self.pause(self.veteran)

    def _another(self):
        return self._draw.choice(self.cluster.nodes[1:])

    def _let_it_last(self):
        time.sleep(self._draw.uniform(0, 2.5))  # Less than the failure timeout, or more.

    def _restart(self, node):
        self.cluster.start(node.name, cluster_address=node.cluster_address)


def listed(counts):
    return ", ".join(f"{counts[name]:,} {name.replace('_', ' ')}" for name in sorted(counts))


def test_soak(module_launch):
    soak = Soak(module_launch)
    began, cpu_before = time.monotonic(), sum(os.times()[:4])
    with History(soak.addresses, SEED, Mixed()) as history:
        until(lambda: soak.veteran.stats()["evictions"], "the cache to fill")
        soak.run(history)
    seconds = time.monotonic() - began
    cpu = sum(os.times()[:4]) - cpu_before + sum(node.cpu_seconds() for node in soak.cluster.nodes)
    stats = soak.veteran.stats()
    churn = {name: stats[name] for name in ("evictions", "slabs_moved")}

    print(f"\nSoaked for {seconds:.0f} s with the seed {SEED}, on {cpu / seconds:.2f} of a core")
    print(f"Faults: {listed(soak.dealt)}")
    print(f"Clients: {listed(history.counts)}")
    print(f"Wrong, stale or expired values: {len(history.violations)}")
    assert not history.violations, "\n".join(
        history.violations[:20] + [node.log[-3000:] for node in soak.cluster.nodes])
    print(f"The veteran: {listed(churn)}")
    for trend in soak.gauges.trends():
        print(f"  {trend.name}: {trend.early:,} in the second quarter and {trend.late:,} in the "
              f"last, which may be {trend.allowed:,} more. At most {trend.peak:,}")

    # A run in which these never happened would have shown nothing.
    assert all(churn.values())
    for name in ("hits_over_512_kib", "reads_past_a_ttl", "appends", "abandoned_requests"):
        assert history.counts[name], name
    assert history.counts["hits"] > history.counts["misses"] / 20
    if SECONDS >= LONG_ENOUGH_FOR_GROWTH and not SANITIZED:
        assert not soak.gauges.grown()
    else:
        print(f"Growth is judged only in {LONG_ENOUGH_FOR_GROWTH} s or more, without sanitizers")
