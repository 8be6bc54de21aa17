#!/usr/bin/python3
"""Measures RSS while crowds of clients stall. docs/benchmarks.md has the results."""

import contextlib
import resource
import time

from harness.experiments import main, run_load

MIB = 1 << 20
LIMIT_MIB = 256
FLAGS = ("-t", 4, "-m", LIMIT_MIB, "-c", 12_000)
HEADER = ("| {} | Server | Peak RSS over `-m`, MiB | Closed | Small get, ms | 1 MB get, ms |\n"
          "|---|---|--:|--:|--:|--:|")


def full_servers(launch, keys, size):
    """Yields each kind, filled with values of `size`, of which `keys` were stored last."""
    kinds = {"memcached": lambda: [launch.memcached(*FLAGS)],
             "lone": lambda: [launch.node(*FLAGS)],
             "one of three": lambda: launch.steady_cluster(3, *FLAGS).nodes}
    for name, start in kinds.items():
        servers = start()
        with servers[0].connect() as client:
            client.set("other:large", b"v" * 1_000_000)
            count = 2 * LIMIT_MIB * MIB // max(size, 1000)
            run_load(servers[:1], "--prefill-only", "-k", count, "--value-size", max(size, 1000))
            for key in keys:
                assert client.set(key, b"v" * size) == "STORED"
        yield name, servers
        for server in servers:
            server.kill()


def slowest_ms(server, size, seconds):
    """Of another client's gets, for so long."""
    slowest, end = 0, time.monotonic() + seconds
    with server.connect() as client:
        while time.monotonic() < end:
            client.set(f"other:{size}", b"v" * size)
            start = time.monotonic()
            client.get(f"other:{size}")
            slowest = max(slowest, time.monotonic() - start)
            time.sleep(0.05)
    return 1000 * slowest


def besiege(title, name, servers, request, seconds, count=400):
    """`count` clients each send `request`, as far as it is taken, and never read."""
    with contextlib.ExitStack() as stack:
        unsent = {stack.enter_context(servers[0].connect(window=4096)).socket: memoryview(request)
                  for _ in range(count)}
        end = time.monotonic() + 2
        while unsent and time.monotonic() < end:
            for socket in list(unsent):
                socket.setblocking(False)
                with contextlib.suppress(BlockingIOError, ConnectionError):
                    unsent[socket] = unsent[socket][socket.send(unsent[socket]):]
                if not unsent[socket]:
                    del unsent[socket]
        small = slowest_ms(servers[0], 100, seconds / 2)
        closed = servers[0].stats().get("stalled_kicks", 0)
        large = slowest_ms(servers[0], 1_000_000, seconds / 2)
        peak = max(server.rss_bytes("VmHWM") for server in servers) / MIB - LIMIT_MIB
    print(f"| {title} | {name} | {peak:.0f} | {closed} | {small:.0f} | {large:.0f} |", flush=True)


def unread(launch, options):
    """400 clients each ask for 10,000 keys, and never read."""
    print(HEADER.format("Values"))
    for size in (1_000, 10_000, 100_000, 1_000_000):
        keys = [f"wanted:{number:09}" for number in range(min(10_000, 20_000_000 // size))]
        request = f"get {' '.join(keys * (10_000 // len(keys)))}\r\n".encode()
        for name, servers in full_servers(launch, keys, size):
            besiege(f"{size // 1000} kB", name, servers, request, options.seconds or 6)


def unsent(launch, options):
    """400 clients each send half of a 1 MB value, and stop."""
    print(HEADER.format("Values"))
    request = b"set half 0 0 1000000\r\n" + b"v" * 500_000
    for name, servers in full_servers(launch, [], 1000):
        besiege("half of 1 MB", name, servers, request, options.seconds or 6)


def idle(launch, _):
    """What each of 10,000 connections costs once it has been served."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (12_000, 12_000))
    for name, servers in full_servers(launch, [], 1000):
        with contextlib.ExitStack() as stack:
            before = servers[0].rss_bytes()
            for number in range(10_000):
                stack.enter_context(servers[0].connect()).get(f"key{number}")
            after = servers[0].rss_bytes()
        print(f"{name}: {before / MIB - LIMIT_MIB:.0f} MiB over -m, "
              f"and {(after - before) / 10_000:.0f} bytes for each connection")


if __name__ == "__main__":
    main(__doc__, unread, unsent, idle)
