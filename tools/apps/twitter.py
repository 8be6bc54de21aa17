"""Synthetic mixes, shaped by the statistics that Twitter published for its clusters in March 2020
(twitter/cache-trace; Yang, Yue and Rashmi; CC BY 4.0).

Theirs are the mean sizes, the shares of commands, the Zipf exponents and the commonest times to
live. The rest is ours: the number of keys, the spread of sizes, and whether a miss is refilled.
"""

import dataclasses
import math

from apps.applications import Mix
from apps.driver import Driver
from apps.keys import Catalog, between, choose, zipf

MINUTE, HOUR, DAY = 60, 3600, 86400


def shortened(ttl: float) -> int:
    """A time to live of one second may end at once, since servers count whole seconds."""
    return max(2, math.ceil(ttl / 40))


@dataclasses.dataclass(frozen=True)
class Cluster:
    key_bytes: int
    value_bytes: int
    commands: dict[str, float]
    exponent: float
    ttls: dict[float, float]

    mebibytes: int
    keys: float  # For each item that fits. Steep popularity needs many, if anything is to miss.
    requests: float  # The same.
    refilled: bool = True
    per_second: int = 50_000  # Where items expire, low enough for any server to keep the pace.

    def play(self, driver: Driver) -> None:
        source, fit = driver.random("keys"), driver.fit(1, self.key_bytes + self.value_bytes + 50)
        items = Catalog(
            source, f"t:{{id:08}}:{{hash:.{self.key_bytes - 11}}}",
            size=between(0.6 * self.value_bytes, 1.4 * self.value_bytes),
            cost=between(0.002, 0.004),
            ttl=lambda fraction: shortened(choose(self.ttls, fraction)[0]))
        mix = Mix(driver, items, zipf(source, round(self.keys * fit), self.exponent),
                  self.commands, self.refilled)
        driver.play(mix.fill(fit), per_second=self.per_second)
        driver.play(mix.requests(round(self.requests * fit)), per_second=self.per_second)


# In cluster 52, `gets` is counted as get and `cas` as set.
CLUSTERS = {
    4: Cluster(67, 2439, {"get": 0.93, "set": 0.07}, 1.1004,
               {MINUTE: 0.39, 5 * MINUTE: 0.24, HOUR: 0.13},
               mebibytes=24, keys=100, requests=12, per_second=25_000),
    14: Cluster(96, 414, {"get": 0.65, "delete": 0.22, "set": 0.13}, 1.2959, {DAY: 1},
                mebibytes=12, keys=1000, requests=8),
    19: Cluster(42, 101, {"get": 0.75, "set": 0.25}, 0.735,
                {7.5 * HOUR: 0.08, 7.4 * HOUR: 0.07, 6.6 * HOUR: 0.07},
                mebibytes=12, keys=5, requests=2),
    23: Cluster(35, 224, {"set": 0.31, "get": 0.36, "incr": 0.30, "delete": 0.02}, 0.274,
                {2 * MINUTE: 0.93, 45 * MINUTE: 0.05, 5: 0.03},
                mebibytes=12, keys=2, requests=3, refilled=False, per_second=30_000),
    29: Cluster(36, 799, {"get": 0.86, "set": 0.13}, 1.2323, {HOUR: 0.67, 2 * HOUR: 0.33},
                mebibytes=12, keys=1000, requests=12),
    37: Cluster(72, 20134, {"set": 0.37, "get": 0.63}, 0.4251,
                {20: 0.91, 5 * MINUTE: 0.06, 2 * HOUR: 0.02},
                mebibytes=96, keys=2, requests=8, refilled=False, per_second=12_000),
    52: Cluster(20, 273, {"get": 0.93, "add": 0.04, "set": 0.02}, 1.2117,
                {DAY: 0.65, 14 * DAY: 0.27, 12 * HOUR: 0.07},
                mebibytes=12, keys=1000, requests=6),
}
