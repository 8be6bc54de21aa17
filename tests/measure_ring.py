#!/usr/bin/python3
"""Measures the ring with real processes on loopback. docs/benchmarks.md has the results."""

import bisect
import concurrent.futures
import hashlib
import json
import pathlib
import statistics
import time

from cluster.traffic import Traffic, busiest_over_mean, skewed_keys
from harness.experiments import main, run_load
from harness.nodes import Cluster, Node
from harness.wait import until


def report(what, seconds):
    print(f"{what}: median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s,"
          f" of {len(seconds)}")


def is_served(node, key):
    with node.connect() as connection:
        return connection.set(key, "v") == "STORED"


def failover(launch, _):
    """Time until a failed node's key is stored again."""
    for fault in (Node.kill, Node.pause):
        seconds = []
        for trial in range(9):
            cluster = launch.cluster()
            victim, witness = cluster[trial % 3], cluster[(trial + 1) % 3]
            key = cluster.key_of(victim)
            time.sleep(trial / 30)  # Spreads the faults over the renewal period.
            began = time.monotonic()
            fault(victim)
            until(lambda: is_served(witness, key))
            seconds.append(time.monotonic() - began)
            for node in cluster.nodes:
                node.kill()
        report(fault.__name__, seconds)


def restart(launch, _):
    """Time until one ring is settled again, after most or all nodes are killed and restarted."""
    for victims in ("ab", "abc"):
        for where in ("the same", "other"):
            seconds = []
            for _ in range(5):
                cluster = launch.cluster()
                for node in cluster.nodes[:len(victims)]:
                    node.kill()
                began = time.monotonic()
                if where == "other":
                    cluster.readdress(victims)
                for name, address in zip(victims, cluster.seeds):
                    cluster.start(name, cluster_address=address)
                cluster.await_settled()
                seconds.append(time.monotonic() - began)
                for node in cluster.nodes:
                    node.kill()
            report(f"{len(victims)} of 3, on {where} addresses", seconds)


def cpu_seconds(node):
    """Of all its threads, to the nanosecond."""
    tasks = pathlib.Path(f"/proc/{node.process.pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def idle(launch, options):
    """CPU and epochs of a ring at rest."""
    for size in (3, 5, 8):
        cluster = launch.cluster(size)
        epoch = cluster[0].ask_haloctl("status")["epoch"]
        before = [cpu_seconds(node) for node in cluster.nodes]
        time.sleep(options.seconds or 20)
        used = [100 * (cpu_seconds(node) - earlier) / (options.seconds or 20)
                for node, earlier in zip(cluster.nodes, before)]
        print(f"{size} nodes: {min(used):.2f}% to {max(used):.2f}% of a core each,",
              cluster[0].ask_haloctl("status")["epoch"] - epoch, "new epochs")
        for node in cluster.nodes:
            node.kill()


def fencing(launch, _):
    """CPU for each operation in a ring of one, which checks arc and lease, and in a plain node."""
    plain, fenced = launch.node("-t", 1), launch.cluster(1, "-t", 1)[0]
    for node in (plain, fenced):
        run_load([node], "--prefill-only")
    for depth in (1, 32):
        def cost(node):
            figures = run_load([node], "--threads", 1, "--pipeline", depth, "--duration", "1s")
            return figures["server_cpu"]["ns_per_operation"]

        pairs = [(cost(plain), cost(fenced)) for _ in range(7)]
        ratios = sorted(second / first for first, second in pairs)
        print(f"pipeline {depth}: {statistics.median(ratios):.2f} times the CPU",
              f"({ratios[0]:.2f} to {ratios[-1]:.2f}); a plain node takes",
              f"{statistics.median(first for first, _ in pairs):.0f} ns")


def machine_ticks():
    """Idle time, and all time."""
    ticks = [int(field) for field in pathlib.Path("/proc/stat").read_text().split()[1:9]]
    return ticks[3] + ticks[4], sum(ticks)


def longest_stall(job):
    """How late, at worst, a thread that only sleeps is woken while `job` runs."""
    longest, woken = 0, time.monotonic()
    while not job.done():
        time.sleep(0.02)
        earlier, woken = woken, time.monotonic()
        longest = max(longest, woken - earlier - 0.02)
    return longest


def saturation(launch, options):
    """Removals while load takes all of the machine's CPU."""
    cluster = launch.cluster()
    before = machine_ticks()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        load = pool.submit(
            run_load, cluster.nodes, "--threads", 2, "--connections", 24, "--pipeline", 32,
            "--prefill", "--verify", "--duration", f"{options.seconds or 600}s")
        stall = longest_stall(load)
    idle_ticks, ticks = (after - earlier for after, earlier in zip(machine_ticks(), before))
    logs = "".join(node.log for node in cluster.nodes)
    print(logs + json.dumps(load.result()))
    print(f"CPU {100 - 100 * idle_ticks / ticks:.1f}% busy, longest stall {stall:.2f} s;",
          f"{logs.count('removed in epoch')} removals, {logs.count('no lease')} lapses")


def shares(launch, _):
    """How far arcs are from the shares of -m, as unlike nodes join one by one."""
    cluster = Cluster(launch.node, 1)
    for name, megabytes in zip("bcdefgh", (32, 256, 64, 128, 16, 512, 64)):
        cluster.start(name, "-m", megabytes)
        nodes = cluster.await_settled()[0].ask_haloctl("status")["nodes"]
        total = sum(node["memory_bytes"] for node in nodes)
        worst = max(abs(node["share"] * total / node["memory_bytes"] - 1) for node in nodes)
        print(f"{len(nodes)} nodes: within {100 * worst:.1f}%")


def skew(launch, options):
    """The busiest of four nodes over the mean, when 70% of requests fall in one arc."""
    cluster = launch.cluster(4)
    with Traffic(cluster[0], skewed_keys(cluster, cluster[1])):
        began = time.monotonic()
        while time.monotonic() - began < (options.seconds or 180):
            ratio = busiest_over_mean(cluster[0], 3)
            print(f"{time.monotonic() - began:4.0f} s: {ratio:.2f}, epoch",
                  cluster[0].ask_haloctl("status")["epoch"], flush=True)


def fill(nodes, route):
    """Stores the thesis's 180,000 values. Returns the items held just before the first eviction,
    and those held in the end. `route` gives the index of the node to send a key to."""
    connections = [node.connect() for node in nodes]
    value = b"x" * 1800
    unevicted = held = 0
    for first in range(0, 180_000, 250):
        requests = [b""] * len(nodes)
        for key in (b"key:%d" % number for number in range(first, first + 250)):
            requests[route(key)] += b"set %s 0 0 1800 noreply\r\n%s\r\n" % (key, value)
        for connection, request in zip(connections, requests):
            connection.exchange(request)
        stats = [connection.stats() for connection in connections]
        held = sum(each["curr_items"] for each in stats)
        if not any(each["evictions"] for each in stats):
            unevicted = held
    for node in nodes:
        node.kill()
    return unevicted, held


def eviction(launch, _):
    """How full 8 nodes of 32 MiB are at their first eviction."""
    def position(text):
        return hashlib.blake2b(text, digest_size=8).digest()

    unevicted, capacity = fill(launch.cluster(8, "-m", 32, "--replicas", 1).nodes, lambda key: 0)
    print(f"ring: {unevicted / capacity:.1%} of {capacity} items")
    for draw in range(5):
        ends = sorted(position(b"10.0.%d.%d" % (draw, host)) for host in range(8))
        unevicted, held = fill([launch.node("-m", 32) for _ in ends],
                               lambda key: bisect.bisect_left(ends, position(key)) % len(ends))
        print(f"static hashing: {unevicted / capacity:.1%}, and {held / capacity:.1%} in the end")


if __name__ == "__main__":
    main(__doc__, failover, restart, saturation, shares, skew, eviction, idle, fencing)
