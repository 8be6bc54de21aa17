"""Values that verify themselves, and the record of writes that every read is held to."""

import collections
import math
import random
import re
import zlib

LARGEST = 1 << 20
TTL_RESOLUTION = 1  # Seconds.

_NOISE = random.Random(0).randbytes(2 * LARGEST)
_HEAD = re.compile(rb"(\d+):[^:]+:(\d+);")


def piece(key, version, size):
    """What one set or append writes: a head, and `size` bytes that follow from that."""
    head = f"{version}:{key}:{size};".encode()
    start = zlib.crc32(head) % LARGEST
    return head + _NOISE[start:start + size]


def versions_in(key, value):
    """Those of its pieces, or None if any byte is wrong."""
    versions, offset = [], 0
    while not versions or offset < len(value):
        head = _HEAD.match(value, offset)
        expected = head and piece(key, int(head[1]), int(head[2]))
        if not expected or not value.startswith(expected, offset):
            return None
        versions.append(int(head[1]))
        offset += len(expected)
    return versions


class Ledger:
    """Each key has one writer, whose writes are numbered. Any thread may read.

    A value is stale if it has a write that was answered, and lacks a later one that had been
    answered before the read began. A write that got no answer may take effect at any time, so it is
    never stale, is never missed, and has no known expiry.
    """

    def __init__(self):
        self._begun = collections.Counter()
        self._latest = collections.Counter()
        self._unanswered = set()
        self._deadlines = {}

    def begin(self, key):
        """Returns the version of the next write."""
        version = self._begun[key] + 1
        self._unanswered.add((key, version))
        self._begun[key] = version
        return version

    def acknowledge(self, key, version, expires_at=None):
        if expires_at is not None:
            self._deadlines[key, version] = expires_at + TTL_RESOLUTION
        self._unanswered.remove((key, version))
        self._latest[key] = version

    def latest(self, key):
        return self._latest[key]

    def has_expired(self, key, version, now):
        return now > self._deadlines.get((key, version), math.inf)

    def fault_in(self, key, value, floor, began):
        """Judges a hit. `floor` is what latest() said when the read began, at the time `began`."""
        versions = versions_in(key, value)
        if not versions or len(set(versions)) < len(versions) or max(versions) > self._begun[key]:
            return f"a wrong value of {key}: {versions or value[:50]!r}"
        if answered := self._answered(key, versions):
            due = self._answered(key, range(answered[0], max(*answered, floor) + 1))
            if answered != due:
                return f"a stale read of {key}: it has the writes {answered}, and not {due}"
        if self.has_expired(key, versions[0], began):
            return f"an expired value of {key}: {versions}"
        return None

    def _answered(self, key, versions):
        return [version for version in versions if (key, version) not in self._unanswered]
