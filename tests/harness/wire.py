"""A client that hides nothing of the three protocols."""

import collections
import itertools
import socket
import struct

from harness.wait import PATIENCE

HEADER = struct.Struct("!BBHBBHIIQ")
Packet = collections.namedtuple("Packet", "opcode status opaque cas extras key value")


class Op:
    GET, SET, ADD, REPLACE, DELETE, INCR, DECR, QUIT, FLUSH, GETQ, NOOP, VERSION = range(12)
    GETK, GETKQ, APPEND, PREPEND, STAT, SETQ, ADDQ, REPLACEQ, DELETEQ = range(12, 21)
    INCRQ, DECRQ, QUITQ, FLUSHQ, APPENDQ, PREPENDQ = range(21, 27)
    TOUCH, GAT, GATQ = range(28, 31)
    SASL_LIST, SASL_AUTH, SASL_STEP, GATK, GATKQ = range(32, 37)


class Status:
    OK, NOT_FOUND, EXISTS, TOO_LARGE, INVALID, NOT_STORED, NOT_NUMERIC = range(7)
    DENIED, UNKNOWN_COMMAND, NO_MEMORY, UNAVAILABLE = 0x20, 0x81, 0x82, 0x86


def as_bytes(text):
    return text.encode() if isinstance(text, str) else text


def packet(opcode, key=b"", value=b"", extras=b"", opaque=0, cas=0):
    key, value = as_bytes(key), as_bytes(value)
    body = extras + key + value
    return HEADER.pack(0x80, opcode, len(key), len(extras), 0, 0, len(body), opaque, cas) + body


class Connection:
    """`address` is a (host, port) or a Unix socket's path. `tls` is an ssl.SSLContext.

    A small `window` makes the server feel at once that its replies are not being read.
    """

    def __init__(self, address, tls=None, timeout=PATIENCE, window=None):
        if isinstance(address, tuple):
            self.socket = socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            self.socket, address = socket.socket(socket.AF_UNIX), str(address)
        if window:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, window)
        self.socket.settimeout(timeout)
        self.socket.connect(address)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.stream = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.stream.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(as_bytes(data))

    def line(self):
        line = self.stream.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError(f"closed after {line!r}")
        return line.rstrip(b"\r\n").decode("latin-1")

    def ask(self, line):
        """Sends a line, and returns the first line of the reply."""
        self.send(as_bytes(line) + b"\r\n")
        return self.line()

    def lines(self, line):
        """Sends a line, and returns those before END."""
        self.send(as_bytes(line) + b"\r\n")
        return list(iter(self.line, "END"))

    def exchange(self, request):
        """Returns all that any text requests are answered with."""
        self.send(as_bytes(request) + b"mn\r\n")
        return b"".join(iter(self._raw_line, b"MN\r\n"))

    def _raw_line(self):
        line = self.stream.readline()
        if not line:
            raise ConnectionError("closed")
        return line

    def is_closed(self):
        """Waits for the next byte, or the end."""
        try:
            return self.stream.read(1) == b""
        except ConnectionResetError:
            return True

    def set(self, key, value, ttl=0, flags=0):
        """Returns the reply's line."""
        value = as_bytes(value)
        return self.ask(b"set %s %d %d %d\r\n%s" % (as_bytes(key), flags, ttl, len(value), value))

    def get(self, key):
        """Returns bytes, or None."""
        return self.get_many([key]).get(key)

    def get_many(self, keys):
        """Returns the hits, in the order of the reply."""
        self.send("get " + " ".join(keys) + "\r\n")
        return self.values()

    def values(self):
        hits = {}
        for line in iter(self.line, "END"):
            word, key, _, size = line.split()[:4]
            assert word == "VALUE", line
            hits[key] = self.stream.read(int(size) + 2)[:-2]
        return hits

    def stats(self, topic=""):
        """Values that are whole numbers become ints."""
        pairs = (line.split(" ", 2)[1:] for line in self.lines(f"stats {topic}"))
        return {name: int(value) if value.isdigit() else value for name, value in pairs}

    def packet(self):
        header = self.stream.read(HEADER.size)
        if len(header) < HEADER.size:
            raise ConnectionError("closed")
        magic, opcode, key_size, extras_size, _, status, size, opaque, cas = HEADER.unpack(header)
        assert magic == 0x81
        body = self.stream.read(size)
        key_end = extras_size + key_size
        extras, key, value = body[:extras_size], body[extras_size:key_end], body[key_end:]
        return Packet(opcode, status, opaque, cas, extras, key, value)

    def packets_until_noop(self):
        """Returns all that the binary requests sent so far are answered with."""
        self.send(packet(Op.NOOP))
        return list(itertools.takewhile(lambda p: p.opcode != Op.NOOP, iter(self.packet, None)))

    def call(self, *arguments, **fields):
        """Sends one binary request, and returns the next response."""
        self.send(packet(*arguments, **fields))
        return self.packet()
