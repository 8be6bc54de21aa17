"""What a full ring keeps through joins, restarts and crashes, before anything is refilled."""

import dataclasses
import functools
import subprocess
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from apps.ring import Ring
from harness.nodes import Launcher

KEYS_PER_MEBIBYTE = 5200  # Of 1,000 bytes: about six times as many as fit.
REQUESTS_PER_KEY = 3
OVERHEAD_BYTES = 55  # An item's key, header and place in the index.
SAMPLED = 37  # Of millions of keys, one in so many is looked for.


class Figure(NamedTuple):
    name: str
    value: float
    least: float | None = None  # Without one it is not judged.
    style: str = ".3%"

    @property
    def fault(self) -> str | None:
        if self.least is None or self.value >= self.least:
            return None
        return f"under {self.least:.0%}"


@dataclasses.dataclass(frozen=True)
class Setting:
    launcher: Launcher
    mebibytes: int  # Of all nodes together.
    seed: int
    flags: Sequence[str]


@dataclasses.dataclass(frozen=True)
class Event:
    name: str
    summary: str
    mebibytes: int
    script: Callable[[Setting], Iterator[Figure]]

    def measure(self, seed: int, flags: Sequence[str] = ()) -> list[Figure]:
        with Launcher() as launcher:
            return list(self.script(Setting(launcher, self.mebibytes, seed, flags)))


class FullRing:
    """A ring that has served one look-aside application until its hit ratio is steady.

    Its nodes take all keys to cost the same, as the figures do. The waits that they would infer are
    only the noise of this machine.
    """

    def __init__(self, setting: Setting, nodes: int, exponent: float, replicas: int = 2) -> None:
        self.ring = Ring(setting.launcher, nodes, setting.mebibytes,
                         ["--replicas", replicas, "--cost", "uniform", *setting.flags])
        self._keys, self._exponent = KEYS_PER_MEBIBYTE * setting.mebibytes, exponent
        self.ring.look_aside(self._keys, exponent, REQUESTS_PER_KEY * self._keys, setting.seed)
        self.ring.settle()
        self._before = self.ring.held(range(self._keys))

    def kept(self, keys: float | None = None, hits: float | None = None,
             hottest: float | None = None) -> Iterator[Figure]:
        """The arguments are the least shares that must be left."""
        before, after = self._before, self.ring.held(self._before)
        top = before[:len(before) // 20]
        yield Figure("hit ratio before", self._chance(before))
        yield Figure("hits kept", self._chance(after) / self._chance(before), hits)
        yield Figure("keys kept", len(after) / len(before), keys)
        yield Figure("hottest twentieth kept", len(set(top) & set(after)) / len(top), hottest)

    def _chance(self, numbers: Sequence[int]) -> float:
        """That a request is for one of these, by the law of keys.zipf."""
        def up_to(number: int) -> float:
            return float((number + 0.5) ** (1 - self._exponent))

        return sum(up_to(n + 1) - up_to(n) for n in numbers) / (up_to(self._keys) - up_to(0))


def join_when_full(setting: Setting, nodes: int, exponent: float) -> Iterator[Figure]:
    full = FullRing(setting, nodes, exponent)
    full.ring.join()
    return full.kept(keys=0.99)


def restart_when_full(setting: Setting, nodes: int, exponent: float,
                      replicas: int) -> Iterator[Figure]:
    full = FullRing(setting, nodes, exponent, replicas)
    full.ring.restart_each()
    return full.kept(keys=0.45, hits=0.85, hottest=0.98)


def kill_when_full(setting: Setting, nodes: int, exponent: float) -> Iterator[Figure]:
    full = FullRing(setting, nodes, exponent)
    full.ring.kill(full.ring.nodes[-1])
    return full.kept(hits=0.9)


def mixed_size(number: int) -> int:
    """From 100 to 3,200 bytes, and about 900 on average."""
    return round(100 * 32 ** (number * 0.6180339887 % 1))


def partly_filled(setting: Setting, nodes: int, replicas: int, share: float) -> tuple[Ring, range]:
    """Stores `share` of the keys that such a ring can hold once, with values of mixed sizes."""
    with Launcher() as launcher:
        gauge = Ring(launcher, nodes, setting.mebibytes, ["--replicas", 1, *setting.flags],
                     mixed_size)
        gauge.store(range(1200 * setting.mebibytes))
        numbers = range(int(share * gauge.total("curr_items")))
    ring = Ring(setting.launcher, nodes, setting.mebibytes,
                ["--replicas", replicas, *setting.flags], mixed_size)
    ring.store(numbers)
    return ring, numbers


def restart_what_fits_once(setting: Setting, nodes: int, replicas: int) -> Iterator[Figure]:
    ring, numbers = partly_filled(setting, nodes, replicas, 0.6)
    ring.restart_each()
    yield Figure("keys kept", len(ring.held(numbers)) / len(numbers), 1)


def kill_what_fits_twice(setting: Setting, nodes: int) -> Iterator[Figure]:
    ring, numbers = partly_filled(setting, nodes, 2, 0.46)
    ring.kill(ring.nodes[-1])
    yield Figure("keys kept", len(ring.held(numbers)) / len(numbers), 1)


def many_items(setting: Setting, *flags: object, size: int = 32) -> tuple[Ring, range]:
    """They fit three times."""
    ring = Ring(setting.launcher, 3, setting.mebibytes, [*flags, *setting.flags], lambda _: size)
    count = (setting.mebibytes << 20) // (3 * (size + OVERHEAD_BYTES))
    ring.store(range(count))
    return ring, range(0, count, SAMPLED)


def kill_after_sigterm(setting: Setting) -> Iterator[Figure]:
    ring, sample = many_items(setting)
    leaver = ring.nodes[-1]
    leaver.process.terminate()
    try:
        leaver.process.wait(5)
    except subprocess.TimeoutExpired:
        leaver.kill()
    ring.settle()
    yield Figure("keys kept", len(ring.held(sample)) / len(sample), 1)


def hand_over(setting: Setting, size: int) -> Iterator[Figure]:
    ring, sample = many_items(setting, "--replicas", 1, "--handover-timeout", "5m", size=size)
    items = int(ring.nodes[-1].stats()["curr_items"])
    spent = ring.stop(ring.nodes[-1])
    yield Figure("items a second", items / spent.seconds, style=",.0f")
    yield Figure("for a second of the busiest node's CPU", items / spent.cpu_seconds, style=",.0f")
    yield Figure("keys kept", len(ring.held(sample)) / len(sample), 1)


def run_out_of_time(setting: Setting) -> Iterator[Figure]:
    ring, sample = many_items(setting, "--replicas", 1, "--handover-timeout", "3s")
    hottest = range(0, sample.stop, 50)
    for _ in range(3):
        ring.read(hottest)
    ring.stop(ring.nodes[-1])
    yield Figure("keys kept", len(ring.held(sample)) / len(sample))
    yield Figure("hottest fiftieth kept", len(ring.held(hottest)) / len(hottest), 1)


def _events() -> Iterator[Event]:
    bind = functools.partial
    copies = {1: "one copy", 2: "two copies"}
    for nodes in 3, 6:
        for exponent in 0.85, 0.99:
            shape, full = f"{nodes}-zipf{exponent}", f"{nodes} full nodes, at Zipf {exponent}"
            yield Event(f"ring-join-{shape}", f"A node joins {full}", 96,
                        bind(join_when_full, nodes=nodes, exponent=exponent))
            yield Event(f"ring-kill-{shape}", f"A crash among {full}", 96,
                        bind(kill_when_full, nodes=nodes, exponent=exponent))
            for replicas, text in copies.items():
                yield Event(f"ring-restart-{shape}-x{replicas}",
                            f"A rolling restart of {full}, with {text}", 96,
                            bind(restart_when_full, nodes=nodes, exponent=exponent,
                                 replicas=replicas))
        for replicas, text in copies.items():
            yield Event(f"ring-fits-once-{nodes}-x{replicas}",
                        f"A rolling restart of {nodes} nodes that are 60% full, with {text}", 192,
                        bind(restart_what_fits_once, nodes=nodes, replicas=replicas))
        yield Event(f"ring-fits-twice-{nodes}", f"A crash among {nodes} nodes that hold all twice",
                    192, bind(kill_what_fits_twice, nodes=nodes))
    yield Event("ring-large-killed", "A node with 4 million items is killed 5 s after SIGTERM",
                3000, kill_after_sigterm)
    yield Event("ring-large-sent", "It has their only copies, and hands them over", 3000,
                bind(hand_over, size=32))
    yield Event("ring-large-sent-1k", "The same, with 330,000 values of 1,000 bytes", 3000,
                bind(hand_over, size=1000))
    yield Event("ring-large-late", "It has 3 s to hand over the 4 million", 3000, run_out_of_time)


EVENTS = {event.name: event for event in _events()}
