"""Keys, their sizes and costs, and how often each is asked for."""

import collections
import hashlib
import random
import struct
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

T = TypeVar("T")
Spread = Callable[[float], float]  # Turns a uniform fraction into a size or a cost.
Draw = Callable[[], int]


def exactly(value: float) -> Spread:
    return lambda _: value


def between(low: float, high: float) -> Spread:
    return lambda fraction: low + fraction * (high - low)


def choose(shares: Mapping[T, float], fraction: float) -> tuple[T, float]:
    """Returns the choice that `fraction` falls on, and how far into that choice it falls."""
    left = fraction * sum(shares.values())
    for choice, share in shares.items():
        if left < share:
            return choice, left / share
        left -= share
    return choice, 1


def groups(shares: Mapping[tuple[float, float], float]) -> Spread:
    """Each range has its share of the keys."""
    def spread(fraction: float) -> float:
        (low, high), within = choose(shares, fraction)
        return low + within * (high - low)

    return spread


def zipf(source: random.Random, count: int, exponent: float) -> Draw:
    """Draws from range(count). It inverts the continuous law, so any count takes no memory."""
    power = 1 - exponent
    first, last = 0.5 ** power, (count + 0.5) ** power
    return lambda: int((first + source.random() * (last - first)) ** (1 / power) - 0.5)


def spaced(draw: Draw, gap: int) -> Draw:
    """Repeats none of the last `gap` results, so that a user's requests do not overlap."""
    recent: collections.OrderedDict[int, None] = collections.OrderedDict()

    def fresh() -> int:
        while (number := draw()) in recent:
            pass
        recent[number] = None
        if len(recent) > gap:
            recent.popitem(last=False)
        return number

    return fresh


class Item(NamedTuple):
    key: bytes
    size: int
    cost: float  # Seconds.
    ttl: int

    @property
    def value(self) -> bytes:
        return b"v" * self.size


class Catalog(dict[int, Item]):
    """An endless family of items, by number. `pattern` may use {id}, and {hash} of 128 digits."""

    def __init__(self, source: random.Random, pattern: str, size: Spread,
                 cost: Spread = exactly(0), ttl: Spread = exactly(0)) -> None:
        self._salt = source.randbytes(8)
        self._pattern, self._size, self._cost, self._ttl = pattern, size, cost, ttl

    def __missing__(self, number: int) -> Item:
        digest = hashlib.blake2b(b"%d" % number, salt=self._salt).digest()
        size, cost, ttl = struct.unpack_from("<3H", digest, 58)
        # One to one, and hides the number, which is also the rank in popularity.
        scrambled = (number + 1) * 2_654_435_761 % 10 ** 8
        self[number] = item = Item(
            self._pattern.format(id=scrambled, hash=digest.hex()).encode(),
            round(self._size(size / 65536)), self._cost(cost / 65536),
            round(self._ttl(ttl / 65536)))
        return item
