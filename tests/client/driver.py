"""A program that uses the client library: see driver.cc."""

import subprocess

from harness.nodes import BIN
from harness.wait import PATIENCE

PROGRAMS = BIN.parent / "tests/bin"
KEYS = [f"key{number}" for number in range(300)]


def _words(settings):
    return [f"{name}={value}" for name, value in settings.items()]


class Driver:
    """Use in a `with`. A stored value is its key and a `suffix`."""

    def __init__(self, *seeds, program=PROGRAMS / "client_driver", env=None, **settings):
        self.process = subprocess.Popen(
            [program, *_words(settings), *seeds], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            text=True, env=env)
        self.connected = self.process.stdout.readline().strip()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.process.communicate(timeout=PATIENCE)
        finally:
            self.process.kill()
        assert self.process.returncode == 0

    def ask(self, verb, keys=(), **settings):
        """Returns the result for each key."""
        assert self.connected == "OK"
        print(verb, *_words(settings), *keys, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().split("\t")[:-1]

    def store(self, keys, **settings):
        assert self.ask("set", keys, **settings) == ["OK"] * len(keys)

    @property
    def epoch(self):
        return int(self.ask("epoch")[0])


def total(nodes, stat):
    return sum(node.stats()[stat] for node in nodes if node.running)
