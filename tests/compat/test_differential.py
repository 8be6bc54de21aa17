"""The same requests, split at random bytes, get the same replies from memcached and from us."""

import base64
import os
import random
import re
import threading

import pytest

from compat.streams import Streams, WithCas
from harness.wire import HEADER, Op, packet

SEEDS = range(int(os.environ.get("DIFFERENTIAL_SEEDS", 20)))
REQUESTS = 400
END_OPAQUE = 0xFFFFFFFF
# If another of its threads holds an item, memcached replaces a number rather than change it.
ORACLE_FLAGS = "-m", 256, "-t", 1, "-o", "no_lru_maintainer,no_lru_crawler"


@pytest.fixture(scope="module")
def oracle(module_launch):
    return module_launch.memcached(*ORACLE_FLAGS)


def meta_key(key):
    return base64.b64encode(key) + b" b" if b" " in key else key


def blur_ttl(match):
    """The two clocks tick at different moments. Times to live are chosen far apart."""
    return " t~far" if len(match[1]) > 7 else f" t~{(int(match[1]) + 100) // 500}"


class Session:
    def __init__(self, server, binary, seed):
        self.connection, self.side = server.connect(), server.connect()
        self.binary, self.random = binary, random.Random(seed)

    def cas_of(self, key):
        found = re.search(r" c(\d+)", self.side.ask(b"mg %s u c" % meta_key(key)))
        return int(found[1]) if found else 12345

    def run(self, requests):
        data = b"".join(
            request.make(self.cas_of(request.key) + request.offset)
            if isinstance(request, WithCas) else request for request in requests)
        data += packet(Op.NOOP, opaque=END_OPAQUE) if self.binary else b"mn\r\n"
        cuts = sorted(self.random.randrange(len(data)) for _ in range(self.random.randrange(6)))
        parts = [data[start:end] for start, end in zip([0] + cuts, cuts + [None])]
        sender = threading.Thread(target=lambda: [self.connection.send(part) for part in parts])
        sender.start()
        replies = list(self.packets() if self.binary else self.lines())
        sender.join()
        return replies

    def packets(self):
        while (reply := self.connection.packet()).opaque != END_OPAQUE:
            yield reply._replace(
                cas=reply.cas != 0, value=b"" if reply.opcode == Op.VERSION else reply.value)

    def lines(self):
        for line in iter(self.connection.line, "MN"):
            line = re.sub(r"^(VERSION) \d+\.\d+\.\d+$", r"\1", line)
            line = re.sub(r"^(VALUE \S+ \d+ \d+) \d+$", r"\1 CAS", line)
            if re.match(r"(VA|HD|EX|NF|NS)\b", line):
                line = re.sub(r" c[1-9]\d*", " cCAS", line)
                line = re.sub(r" t(\d+)", blur_ttl, line)
            yield line


def groups(requests, chooser):
    """Pipelines of a few requests. One that quotes a CAS value must see the earlier ones done."""
    group = []
    for request in requests:
        # memcached pads a shrinking number only if no unsent reply still holds the item.
        starts = isinstance(request, WithCas) or is_arithmetic(request) or chooser.random() < 0.1
        if group and starts:
            yield group
            group = []
        group.append(request)
    yield group


def is_arithmetic(request):
    if request[:1] == b"\x80":
        return request[1] in (Op.INCR, Op.DECR, Op.INCRQ, Op.DECRQ)
    return request.lstrip().startswith((b"incr", b"decr", b"ma"))


def describe(request):
    return (request.make(request.offset % 1000) if isinstance(request, WithCas) else request)[:400]


@pytest.mark.parametrize("protocol", ["classic", "meta", "binary"])
def test_replies_match_memcached(either, oracle, protocol):
    for seed in SEEDS:
        streams = Streams(seed)
        requests = [getattr(streams, protocol)() for _ in range(REQUESTS)]
        theirs, ours = (Session(server, protocol == "binary", seed) for server in (oracle, either))
        with theirs.connection, theirs.side, ours.connection, ours.side:
            for session in (theirs, ours):
                for key in streams.keys + [streams.binary_key]:
                    session.side.ask(b"md " + meta_key(key))
            for group in groups(requests, random.Random(seed)):
                print(seed, [describe(request) for request in group])  # Shown on a failure.
                assert ours.run(group) == theirs.run(group)


@pytest.mark.parametrize("request_bytes", [
    packet(Op.GET), packet(Op.GET, "k", "v"), packet(Op.GET, "k", extras=bytes(4)),
    packet(Op.GET, "k" * 251), packet(Op.SET, "k", "v"), packet(Op.SET, "", "v", bytes(8)),
    packet(Op.APPEND, "k", "v", bytes(8)), packet(Op.INCR, "k", extras=bytes(8)),
    packet(Op.DELETE, "k", extras=bytes(4)), packet(Op.NOOP, "k"), packet(Op.VERSION, value="v"),
    packet(Op.FLUSH, extras=bytes(8)), packet(Op.TOUCH, "k"), packet(Op.STAT, extras=bytes(4)),
    packet(Op.QUIT), packet(Op.QUITQ), packet(Op.NOOP) + b"\x42" * 24,
    HEADER.pack(0x80, Op.SET, 9, 8, 0, 0, 10, 0, 0) + bytes(17),
    b"quit\r\nversion\r\n", b"POST / HTTP/1.1\r\n\r\nflush_all\r\n",
], ids=lambda request: request[:6].hex() + f"-{len(request)}")
def test_both_close_with_the_same_last_words(either, oracle, request_bytes):
    def last_words(server):
        with server.connect() as client:
            client.send(request_bytes)
            return client.stream.read()

    assert last_words(either) == last_words(oracle)


def test_counters_match_memcached(launch):
    servers = launch.node(), launch.memcached(*ORACLE_FLAGS)
    for protocol in ("classic", "binary"):
        streams = Streams(1, tear_values=False)
        requests = [getattr(streams, protocol)() for _ in range(2000)]
        for server in servers:
            session = Session(server, protocol == "binary", 1)
            for group in groups(requests, random.Random(1)):
                session.run(group)
        ours, theirs = (
            {name: value for name, value in server.stats().items()
             if re.fullmatch(r"cmd_(get|set|touch)|\w+_(hits|misses|badval)|store_\w+", name)}
            for server in servers)
        if protocol == "binary":
            del theirs["delete_misses"]  # It leaves out those with the wrong CAS value.
        assert {name: ours[name] for name in theirs} == theirs, protocol
