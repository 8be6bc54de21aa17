"""The commands of a stock client, pipelined over one connection to each server."""

import zlib
from collections.abc import Sequence

from harness.wire import Connection

Address = tuple[str, int]
Command = tuple[bytes, bytes]  # The key, and what is sent.
Reply = bytes | None  # A value or the reply's line. None for a miss, or if nothing was done.


def get(key: bytes) -> Command:
    return key, b"get %s\r\n" % key


def set_(key: bytes, value: bytes, ttl: int = 0) -> Command:
    return key, b"set %s 0 %d %d\r\n%s\r\n" % (key, ttl, len(value), value)


def add(key: bytes, value: bytes, ttl: int = 0) -> Command:
    return key, b"add %s 0 %d %d\r\n%s\r\n" % (key, ttl, len(value), value)


def incr(key: bytes) -> Command:
    return key, b"incr %s 1\r\n" % key


def delete(key: bytes) -> Command:
    return key, b"delete %s\r\n" % key


class Pipeline:
    """One connection. Replies are to be received in the order of their commands."""

    def __init__(self, address: Address) -> None:
        self._connection = Connection(address)
        self._stream = self._connection.stream
        self.queue: list[bytes] = []
        self.refusals = 0

    def flush(self) -> None:
        if self.queue:
            self._connection.send(b"".join(self.queue))
            self.queue.clear()

    def receive(self) -> Reply:
        line: bytes = self._stream.readline()
        if line.startswith(b"VALUE "):
            rest: bytes = self._stream.read(int(line.split()[3]) + len(b"\r\nEND\r\n"))
            return rest.removesuffix(b"\r\nEND\r\n")
        if line in (b"END\r\n", b"NOT_FOUND\r\n", b"NOT_STORED\r\n"):
            return None
        if line in (b"STORED\r\n", b"DELETED\r\n") or line[:1].isdigit():
            return line.rstrip()
        if line.startswith(b"SERVER_ERROR"):
            self.refusals += 1
            return None
        raise ConnectionError(f"the server answered {line!r}" if line else "the server hung up")

    def close(self) -> None:
        self._connection.close()


class Client:
    """Spreads keys over the servers by a hash of its own, knowing nothing of who owns them."""

    def __init__(self, addresses: Sequence[Address]) -> None:
        self.pipelines = [Pipeline(address) for address in addresses]

    def enqueue(self, command: Command) -> Pipeline:
        """Returns where the reply will arrive."""
        key, text = command
        pipeline = self.pipelines[zlib.crc32(key) % len(self.pipelines)]
        pipeline.queue.append(text)
        return pipeline
