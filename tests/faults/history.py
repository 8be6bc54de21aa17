"""Clients that record every acknowledged write, and hold every read to it."""

import collections
import functools
import random
import socket
import struct
import threading
import time

from faults.ledger import Ledger, piece
from harness.wire import Connection

WRITERS = 4
READERS = 3
RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Workload:
    """Few keys, with values of up to 3 KB, so that reads hit and a small log laps often."""

    keys = 200
    pause = 0.005  # Seconds between one client's requests.

    def size(self, draw):
        return draw.randrange(3000)

    def ttl(self, draw):
        return 0


class History:
    """In its `with`, reads and writes through any of `addresses`, which may change."""

    def __init__(self, addresses, seed, workload=Workload()):
        self._addresses, self._workload = addresses, workload
        self._keys = [f"k{number}" for number in range(workload.keys)]
        self._ledger = Ledger()
        self._stop = threading.Event()
        steps = [functools.partial(self._write, self._keys[first::WRITERS])
                 for first in range(WRITERS)] + [self._read] * READERS
        self._threads = [threading.Thread(target=self._run, args=(step, f"{seed} {number}"))
                         for number, step in enumerate(steps)]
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
                    self._count(connections=1)
                    for _ in range(draw.randrange(40)):
                        step(connection, draw)
                        self._stop.wait(self._workload.pause)
                    if draw.random() < 0.5:
                        self._abandon(connection, draw)
            except OSError:
                self._count(broken_connections=1)
            except Exception as error:
                self.violations.append(f"a malformed reply: {error!r}")

    def _write(self, keys, connection, draw):
        key = draw.choice(keys)
        version, ttl = self._ledger.begin(key), 0
        verb, = draw.choices(["sets", "appends", "deletes"], [7, 2, 1])
        if verb == "sets":
            ttl = self._workload.ttl(draw)
            reply = connection.set(key, piece(key, version, self._workload.size(draw)), ttl)
        elif verb == "appends":
            more = piece(key, version, draw.randrange(500))
            reply = connection.ask(b"append %s 0 0 %d\r\n%s" % (key.encode(), len(more), more))
        else:
            reply = connection.ask(f"delete {key}")
        if reply.startswith("SERVER_ERROR"):
            return self._count(refused_writes=1)
        # An append that finds no item is as good as a delete: no older value may come back.
        assert reply in ("STORED", "NOT_STORED", "DELETED", "NOT_FOUND"), reply
        self._ledger.acknowledge(key, version, time.monotonic() + ttl if ttl else None)
        self._count(**{verb: 1})

    def _read(self, connection, draw):
        keys = draw.sample(self._keys, draw.choice([1, 10, 50]))
        floors, began = {key: self._ledger.latest(key) for key in keys}, time.monotonic()
        hits = connection.get_many(keys)
        expired = sum(self._ledger.has_expired(key, floors[key], began) for key in keys)
        self._count(hits=len(hits), misses=len(keys) - len(hits), reads_past_a_ttl=expired,
                    hits_over_512_kib=sum(len(value) > 512 << 10 for value in hits.values()))
        faults = [self._ledger.fault_in(key, hits[key], floors[key], began) for key in hits]
        self.violations += filter(None, faults)

    def _abandon(self, connection, draw):
        """Goes in the middle of a request, whose value no read may then see, or of its reply."""
        if draw.random() < 0.5:
            size = self._workload.size(draw)
            request = b"set %s 0 0 %d\r\n" % (draw.choice(self._keys).encode(), size) + b"?" * size
            connection.send(request[:draw.randint(1, len(request))])
        else:
            connection.send("get " + " ".join(draw.sample(self._keys, 100)) + "\r\n")
        if draw.random() < 0.5:
            connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)
        self._count(abandoned_requests=1)
