"""Clients that record every acknowledged write, and hold every read to it."""

import collections
import random
import threading

from harness.wire import Connection

WRITERS = 4
READERS = 3
KEYS_EACH = 50


def value_of(key, version):
    """Of up to 3 KB, so that a small log laps often."""
    return f"{version}:{key};".encode() * (1 + version * 37 % 200)


class History:
    """In its `with`, reads and writes through any of `addresses`, which may change.

    Each key has one writer, whose writes are numbered. A read is stale if it returns one that was
    answered, when a later one had been answered before the read began. A write that got no answer
    may take effect at any time, so it is never stale.
    """

    def __init__(self, addresses, seed):
        self._addresses = addresses
        self._keys = [f"versioned{number}" for number in range(WRITERS * KEYS_EACH)]
        self._acknowledged = dict.fromkeys(self._keys, 0)
        self._unanswered = set()
        self._stop = threading.Event()
        steps = [lambda *it, first=first: self._write(self._keys[first::WRITERS], *it)
                 for first in range(WRITERS)] + [self._read] * READERS
        self._threads = [threading.Thread(target=self._run, args=(step, f"{seed} {number}"))
                         for number, step in enumerate(steps)]
        self._versions = collections.Counter()
        self._lock = threading.Lock()
        self.counts = collections.Counter()
        self.violations = []

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def _count(self, **amounts):
        with self._lock:
            self.counts.update(amounts)

    def _run(self, step, seed):
        draw = random.Random(seed)
        while not self._stop.wait(0.01):
            try:
                # A long timeout leaves requests waiting in a paused node, for when it wakes.
                timeout = draw.choice([0.2, 0.2, 5])
                address = draw.choice(list(self._addresses))
                with Connection(address, timeout=timeout) as connection:
                    for _ in range(draw.randrange(40)):
                        step(connection, draw)
                        self._stop.wait(0.005)
            except OSError:
                self._count(broken_connections=1)
            except Exception as error:
                self.violations.append(f"a malformed reply: {error!r}")

    def _write(self, keys, connection, draw):
        key = draw.choice(keys)
        version = self._versions[key] = self._versions[key] + 1
        self._unanswered.add((key, version))
        if draw.random() < 0.1:
            reply = connection.ask(f"delete {key}")
        else:
            reply = connection.set(key, value_of(key, version))
        if reply.startswith("SERVER_ERROR"):
            return self._count(refused_writes=1)
        assert reply in ("STORED", "DELETED", "NOT_FOUND"), reply
        self._unanswered.remove((key, version))
        self._acknowledged[key] = version
        self._count(acknowledged_writes=1)

    def _read(self, connection, draw):
        floors = {key: self._acknowledged[key] for key in draw.sample(self._keys, 20)}
        hits = connection.get_many(list(floors))
        self._count(hits=len(hits), misses=len(floors) - len(hits))
        for key, value in hits.items():
            version = int(value.split(b":")[0])
            if value != value_of(key, version):
                self.violations.append(f"a wrong value of {key}: {value[:50]!r}")
            elif version < floors[key] and (key, version) not in self._unanswered:
                self.violations.append(f"a stale read of {key}: {version} after {floors[key]}")
