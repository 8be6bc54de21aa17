"""Whether a process's memory and descriptors grow."""

import collections
import statistics

Trend = collections.namedtuple("Trend", "name early late allowed peak")


class Gauges:
    """The rule: the first quarter of the samples is warm-up. The median of the last quarter may
    exceed that of the second by no more than the allowance.

    Medians look past what a fault or a burst of clients holds for a moment. RSS still swings by
    several MiB, as the allocator keeps or returns the buffers of large values.
    """

    ALLOWED = {"RSS, KiB": 4096, "descriptors": 4}

    def __init__(self, process):
        self._process, self._samples = process, []

    def sample(self):
        self._samples.append((self._process.rss_bytes() >> 10, self._process.descriptors()))

    def trends(self):
        quarter = len(self._samples) // 4
        return [Trend(name, statistics.median_low(series[quarter:2 * quarter]),
                      statistics.median_low(series[-quarter:]), allowed, max(series))
                for (name, allowed), series in zip(self.ALLOWED.items(), zip(*self._samples))]

    def grown(self):
        return [trend.name for trend in self.trends() if trend.late - trend.early > trend.allowed]
