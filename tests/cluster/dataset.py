"""Keys whose values are known, and a client that keeps checking them."""

import contextlib
import random
import threading


class Dataset:
    """So many keys, stored through `node`, each with a value of about `size` bytes."""

    def __init__(self, node, count=2000, size=100):
        self.values = {f"key{n}": b"%d." % n * (size // 5) for n in range(count)}
        with node.connect() as connection:
            for keys in self._batches():
                replies = connection.exchange(b"".join(
                    b"set %s 0 0 %d\r\n%s\r\n" % (key.encode(), len(value), value)
                    for key, value in ((key, self.values[key]) for key in keys)))
                assert replies == b"STORED\r\n" * len(keys)

    def append_to_some(self, node):
        keys = list(self.values)[::20]
        with node.connect() as connection:
            replies = connection.exchange("".join(f"append {key} 0 0 1\r\n+\r\n" for key in keys))
        assert replies == b"STORED\r\n" * len(keys)
        self.values |= {key: self.values[key] + b"+" for key in keys}

    def _batches(self):
        keys = list(self.values)
        return (keys[start:start + 200] for start in range(0, len(keys), 200))

    def missing(self, node):
        """The keys that miss through `node`. Any that hits must be right."""
        hits = {}
        with node.connect() as connection:
            for keys in self._batches():
                hits |= connection.get_many(keys)
        assert all(self.values[key] == value for key, value in hits.items())
        return self.values.keys() - hits.keys()

    @contextlib.contextmanager
    def in_use(self, node):
        """Meanwhile, reads and rewrites keys through `node`. No request may miss or fail."""
        stop, faults, rounds = threading.Event(), [], []

        def run():
            draw, keys = random.Random(1), list(self.values)
            try:
                with node.connect() as connection:
                    while not rounds or not stop.wait(0.001):
                        key, value = draw.choice(keys), b"%d" % draw.getrandbits(200)
                        assert connection.set(key, value) == "STORED"
                        self.values[key] = value
                        asked = {key: self.values[key] for key in draw.sample(keys, 20)}
                        assert connection.get_many(list(asked)) == asked
                        rounds.append(key)
            except (AssertionError, OSError) as fault:
                faults.append(fault)

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield rounds
        finally:
            stop.set()
            thread.join()
        if faults:
            raise faults[0]
