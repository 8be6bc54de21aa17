"""The binary protocol, on a lone node and through a member of a ring."""

import struct

import pytest

from harness.wire import HEADER, Op, Status, packet
from node.protocol.transcript import fresh_keys


def stored(flags=0, ttl=0):
    return struct.pack("!II", flags, ttl)


def counted(delta, initial=0, ttl=0):
    return struct.pack("!QQI", delta, initial, ttl)


def number(value):
    return struct.pack("!Q", value)


PAST = struct.pack("!I", 2_592_001)
NEVER_CREATE = 0xFFFFFFFF
SILENCE = None
DONE = (Status.OK, b"")
NOT_FOUND = (Status.NOT_FOUND, b"Not found")
EXISTS = (Status.EXISTS, b"Data exists for key.")

# Each step is an opcode, its value, its extras, and the status and value of its response.
SCRIPTS = {
    "set, get and delete": [
        (Op.GET, "", b"", NOT_FOUND),
        (Op.SET, "v", stored(), DONE),
        (Op.GET, "", b"", (Status.OK, b"v")),
        (Op.DELETE, "", b"", DONE),
        (Op.DELETE, "", b"", NOT_FOUND),
    ],
    "conditional stores": [
        (Op.REPLACE, "x", stored(), NOT_FOUND),
        (Op.APPEND, "x", b"", (Status.NOT_STORED, b"Not stored.")),
        (Op.ADD, "x", stored(), DONE),
        (Op.ADD, "x", stored(), EXISTS),
        (Op.REPLACE, "b", stored(), DONE),
        (Op.APPEND, "c", b"", DONE),
        (Op.PREPEND, "a", b"", DONE),
        (Op.GET, "", b"", (Status.OK, b"abc")),
    ],
    "counters": [
        (Op.INCR, "", counted(1, ttl=NEVER_CREATE), NOT_FOUND),
        (Op.INCR, "", counted(1, initial=10), (Status.OK, number(10))),
        (Op.INCR, "", counted(5), (Status.OK, number(15))),
        (Op.DECR, "", counted(99), (Status.OK, number(0))),
        (Op.SET, "x", stored(), DONE),
        (Op.DECR, "", counted(1),
         (Status.NOT_NUMERIC, b"Non-numeric server-side value for incr or decr")),
    ],
    "touch": [
        (Op.TOUCH, "", PAST, NOT_FOUND),
        (Op.SET, "v", stored(), DONE),
        (Op.TOUCH, "", bytes(4), DONE),
        (Op.GAT, "", PAST, (Status.OK, b"v")),
        (Op.GATQ, "", PAST, SILENCE),
    ],
    "quiet commands report only errors and hits": [
        (Op.GETQ, "", b"", SILENCE),
        (Op.DELETEQ, "", b"", NOT_FOUND),
        (Op.REPLACEQ, "x", stored(), NOT_FOUND),
        (Op.SETQ, "2", stored(), SILENCE),
        (Op.ADDQ, "x", stored(), EXISTS),
        (Op.APPENDQ, "3", b"", SILENCE),
        (Op.PREPENDQ, "1", b"", SILENCE),
        (Op.INCRQ, "", counted(10), SILENCE),
        (Op.DECRQ, "", counted(1), SILENCE),
        (Op.GETQ, "", b"", (Status.OK, b"132")),
        (Op.DELETEQ, "", b"", SILENCE),
    ],
    "refused bodies are swallowed": [
        (Op.SET, "old", stored(), DONE),
        (0xFE, "body", bytes(4), (Status.UNKNOWN_COMMAND, b"Unknown command")),
        (Op.SASL_AUTH, "body", b"", (Status.UNKNOWN_COMMAND, b"Unknown command")),
        (Op.SET, "x" * 2**20, stored(), (Status.TOO_LARGE, b"Too large.")),
        (Op.GET, "", b"", NOT_FOUND),
    ],
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_script(either, name):
    steps = list(enumerate(SCRIPTS[name]))
    with either.connect() as client:
        for key in fresh_keys():
            client.send(b"".join(
                packet(opcode, key, value, extras, opaque=index)
                for index, (opcode, value, extras, _) in steps))
            assert [(reply.opaque, reply.opcode, (reply.status, reply.value))
                    for reply in client.packets_until_noop()] == [
                (index, opcode, response) for index, (opcode, _, _, response) in steps if response]


def test_flags_keys_and_cas_values_come_back(either):
    with either.connect() as client:
        for key in fresh_keys():
            cas = client.call(Op.SET, key, "v", stored(flags=0xDEADBEEF)).cas
            hit = client.call(Op.GETK, key)
            assert (hit.key.decode(), hit.extras.hex(), hit.cas) == (key, "deadbeef", cas)
            assert client.call(Op.DELETE, key, cas=cas + 1).status == Status.EXISTS
            assert client.call(Op.SET, key, "w", stored(), cas=cas).status == Status.OK
            assert client.call(Op.SET, key, "x", stored(), cas=cas).status == Status.EXISTS


def test_version_and_stats_agree_with_the_text_protocol(either):
    with either.connect() as binary, either.connect() as text:
        assert text.ask("version") == "VERSION " + binary.call(Op.VERSION).value.decode()
        for topic in ("", "settings"):
            binary.send(packet(Op.STAT, topic))
            names = list(iter(lambda: binary.packet().key.decode(), ""))
            assert names == list(text.stats(topic))
        assert binary.call(Op.STAT, "bogus").status == Status.NOT_FOUND


@pytest.mark.parametrize("request_bytes, statuses", [
    pytest.param(packet(Op.QUIT), [Status.OK], id="quit"),
    pytest.param(packet(Op.QUITQ), [], id="quiet quit"),
    pytest.param(packet(Op.GET), [Status.INVALID], id="no key"),
    pytest.param(packet(Op.GET, "k" * 251), [Status.INVALID], id="long key"),
    pytest.param(packet(Op.SET, "k", "v"), [Status.INVALID], id="no extras"),
    pytest.param(packet(Op.NOOP) + b"\x42" * 24, [Status.OK], id="bad magic"),
    pytest.param(HEADER.pack(0x80, Op.SET, 9, 8, 0, 0, 10, 0, 0), [Status.UNKNOWN_COMMAND],
                 id="short body"),
])
def test_last_words(either, request_bytes, statuses):
    with either.connect() as client:
        client.send(request_bytes)
        assert [client.packet().status for _ in statuses] == statuses
        assert client.is_closed()
