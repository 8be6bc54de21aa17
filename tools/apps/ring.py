"""A ring of real nodes: what is done to it, and which keys it then has."""

import itertools
import os
import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from apps.keys import zipf
from harness.nodes import Launcher, Node
from harness.wire import Connection

BATCH = 250
PATIENCE = 300  # Seconds, for a change that moves millions of items on a busy machine.


class Exit(NamedTuple):
    seconds: float
    cpu_seconds: float  # Of the busiest node.


def batches(numbers: Iterable[int], size: int = BATCH) -> Iterator[list[int]]:
    rest = iter(numbers)
    return iter(lambda: list(itertools.islice(rest, size)), [])


class Ring:
    """Its keys are known by their numbers, and have 12 bytes. `size_of` gives a value's size."""

    def __init__(self, launcher: Launcher, nodes: int, mebibytes: int, flags: Sequence[object] = (),
                 size_of: Callable[[int], int] = lambda _: 1000) -> None:
        """`mebibytes` is of all nodes together."""
        self.cluster = launcher.cluster(
            nodes, "-m", mebibytes // nodes, "--failure-timeout", "3s", *flags)
        self._size_of = size_of

    @property
    def nodes(self) -> list[Node]:
        return [node for node in self.cluster.nodes if node.running]

    def total(self, stat: str) -> int:
        return sum(int(node.stats()[stat]) for node in self.nodes)

    def store(self, numbers: Iterable[int]) -> None:
        with self.nodes[0].connect() as connection:
            for batch in batches(numbers, 4 * BATCH):
                self._store(connection, batch)

    def read(self, numbers: Iterable[int]) -> None:
        with self.nodes[0].connect() as connection:
            for batch in batches(numbers):
                self._misses(connection, batch)

    def look_aside(self, keys: int, exponent: float, requests: int, seed: int) -> None:
        """Lower numbers are asked for more often. Each miss is followed by a store."""
        draw = zipf(random.Random(seed), keys, exponent)
        with self.nodes[0].connect() as connection:
            for batch in batches(draw() for _ in range(requests)):
                self._store(connection, self._misses(connection, batch))

    def held(self, numbers: Iterable[int]) -> list[int]:
        """Those that a read would find. Asking counts neither as a hit nor as a miss."""
        found = []
        with self.nodes[0].connect() as connection:
            for batch in batches(numbers, 4 * BATCH):
                lines = connection.exchange(b"".join(b"me key:%08d\r\n" % n for n in batch))
                found += [number for number, line in zip(batch, lines.splitlines(), strict=True)
                          if line.startswith(b"ME ")]
        return found

    def join(self, *flags: object) -> None:
        self.cluster.start(chr(ord("a") + len(self.cluster.nodes)), *flags)
        self.settle()

    def kill(self, node: Node) -> None:
        node.kill()
        self.settle()

    def stop(self, node: Node) -> Exit:
        """Sends SIGTERM, and waits for the ring to settle."""
        nodes = self.nodes
        began, cpu_before = time.monotonic(), [each.cpu_seconds() for each in nodes]
        node.process.terminate()
        # Until it has been waited for, its CPU time can still be read.
        while not os.waitid(os.P_PID, node.process.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG):
            assert time.monotonic() < began + PATIENCE, node.log
            time.sleep(0.005)
        spent = Exit(time.monotonic() - began,
                     max(each.cpu_seconds() - before for each, before in zip(nodes, cpu_before)))
        assert node.process.wait() == 0, node.log
        self.settle()
        return spent

    def restart_each(self) -> None:
        for node, address in zip(self.nodes, self.cluster.seeds):
            self.stop(node)
            self.cluster.start(node.name, cluster_address=address)
            self.settle()

    def settle(self) -> None:
        deadline = time.monotonic() + PATIENCE
        for node in self.nodes:
            while (done := node.haloctl("wait", "--nodes", len(self.nodes))).returncode != 0:
                assert time.monotonic() < deadline, done.stdout + done.stderr

    def _store(self, connection: Connection, numbers: Sequence[int]) -> None:
        errors = connection.exchange(b"".join(
            b"ms key:%08d %d q\r\n%s\r\n" % (number, size, b"v" * size)
            for number, size in zip(numbers, map(self._size_of, numbers))))
        assert not errors, errors[:100]

    @staticmethod
    def _misses(connection: Connection, numbers: Sequence[int]) -> list[int]:
        lines = connection.exchange(b"".join(b"mg key:%08d\r\n" % n for n in numbers))
        return list({number: None for number, line in zip(numbers, lines.splitlines(), strict=True)
                     if line == b"EN"})
