#!/usr/bin/python3
"""Measures replication with real processes on loopback. docs/benchmarks.md has the results."""

import concurrent.futures
import os
import statistics
import time

from cluster.dataset import Dataset
from harness.experiments import main, run_load
from harness.wait import until


def cpu_ns(nodes, *flags):
    """The CPU of all `nodes` for an operation, when the first is loaded."""
    others = [word for node in nodes[1:] for word in ("--cpu-of", node.endpoint)]
    figures = run_load(nodes[:1], *others, "--keys", "1M", "--duration", "1500ms", *flags)
    return figures["server_cpu"]["ns_per_operation"]


def compare(title, first, second):
    pairs = [(first(), second()) for _ in range(5)]
    ratios = sorted(a / b for a, b in pairs)
    print(f"{title}: " + " and ".join(f"{statistics.median(ns):.0f} ns" for ns in zip(*pairs)),
          f"ratio {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def owner_and_follower(launch, *flags):
    """The first owns 99.8% of the ring, so next to nothing is forwarded."""
    cluster = launch.cluster(2, "-t", 1, "-m", 512, "-I", "2m", *flags)
    cluster[0].ask_haloctl("move", "a", "99.8%")
    return cluster.await_settled().nodes


def speed(launch, _):
    """CPU of all servers for 32-deep sets and gets, beside two memcached and a lone node."""
    os.sched_setaffinity(0, {0})
    peers = [launch.memcached("-t", 1, "-m", 512, "-R", 200, "-L") for _ in range(2)]
    lone = [launch.node("-t", 1, "-m", 512)]
    pair = owner_and_follower(launch)
    even = launch.cluster(2, "-t", 1, "-m", 512).nodes
    os.sched_setaffinity(0, {1})
    for server in (*peers, lone[0], pair[0], even[0]):
        run_load([server], "--prefill-only", "--keys", "1M")
    sets, gets = ("-p", 32, "-s", 1), ("-p", 32, "-s", 0)
    for title, ring in (("to the owner", pair), ("half of them forwarded", even)):
        compare(f"sets, to two memcached and {title}",
                lambda: sum(cpu_ns([peer], *sets) for peer in peers), lambda: cpu_ns(ring, *sets))
    compare("gets, with a follower and alone",
            lambda: cpu_ns(pair, *gets), lambda: cpu_ns(lone, *gets))


def lags_during(job, node):
    lags = []
    while not job.done():
        lags.append(node.ask_haloctl("status")["nodes"][0]["followers"][0]["lag_bytes"])
        time.sleep(0.05)
    return lags


def sizes(launch, _):
    """Set rate and follower lag by the size of the values, in both ack modes."""
    for ack in ("followers", "local"):
        nodes = owner_and_follower(launch, "--ack", ack)
        for size in (32, 1 << 10, 32 << 10, 1 << 20):
            flags = ("-s", 1, "--value-size", size, "--keys", min(20_000, (64 << 20) // size),
                     "-p", 32 if size <= 1024 else 1, "-c", 4, "--duration", "2s")
            rate = run_load(nodes[:1], *flags)["operations_per_second"]
            with concurrent.futures.ThreadPoolExecutor() as pool:  # Asking slows the load.
                lags = lags_during(pool.submit(run_load, nodes[:1], *flags), nodes[0])
            print(f"--ack {ack}, {size} B: {rate:.0f} sets/s, {rate * size / 1e6:.0f} MB/s; lag",
                  f"median {statistics.median(lags) / 1024:.0f} KiB, most {max(lags) >> 10} KiB")
        for node in nodes:
            node.kill()


def latency(launch, _):
    """Of one unpipelined set at a time."""
    servers = {"lone": launch.node("-t", 1)}
    for ack in ("local", "followers"):
        servers[f"--ack {ack}"] = owner_and_follower(launch, "--ack", ack)[0]
    for title, server in servers.items():
        print(title, run_load([server], "-s", 1, "-c", 1, "--duration", "2s")["latency_us"])


def failover(launch, _):
    """Time from SIGKILL until 20,000 keys have all been read again, and until they are copied."""
    for size in (2, 3):
        readable, copied = [], []
        for _ in range(5):
            cluster = launch.cluster(size)
            data = Dataset(cluster[0], 20_000)
            began = time.monotonic()
            cluster[-1].kill()
            until(lambda: not data.missing(cluster[0]))
            readable.append(time.monotonic() - began)
            cluster.await_settled()
            copied.append(time.monotonic() - began)
            for node in cluster.nodes:
                node.kill()
        print(f"{size} nodes: readable within {max(readable):.2f} s, settled {max(copied):.2f} s")


if __name__ == "__main__":
    main(__doc__, speed, sizes, latency, failover)
