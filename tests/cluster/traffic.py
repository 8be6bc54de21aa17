"""Steady reads of chosen keys, and the load that they put on each node."""

import random
import threading
import time


class Traffic:
    """In its `with`, reads some 5,000 keys a second through `node`, drawn evenly from `keys`."""

    def __init__(self, node, keys):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(node, keys))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _run(self, node, keys):
        draw = random.Random(1)
        with node.connect() as connection:
            while not self._stop.wait(0.02):
                connection.get_many(draw.choices(keys, k=100))


def skewed_keys(cluster, busy):
    """A list in which 7 keys in 10 are `busy`'s, if it has a quarter of the ring."""
    owners = cluster.owners_of([f"key{number}" for number in range(8000)])
    return [key for key, owner in owners.items() for _ in range(7 if owner is busy else 1)]


def requests(node):
    return [member["requests"] for member in node.ask_haloctl("status")["nodes"]]


def busiest_over_mean(node, seconds=2):
    before = requests(node)
    time.sleep(seconds)  # The window of the measurement.
    loads = [after - earlier for after, earlier in zip(requests(node), before)]
    return max(loads) * len(loads) / sum(loads)
