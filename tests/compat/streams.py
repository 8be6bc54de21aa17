"""Seeded random requests, valid and slightly wrong, in each protocol.

A request is bytes, or a function from the last CAS value seen for a key to bytes. The streams stay
clear of what docs/protocol.md lists as different from memcached 1.6.18.
"""

import base64
import random
import struct

from harness.wire import Op, packet

MAX_ITEM = 1 << 20
ODD_CLASSIC_LINES = [
    b"", b" ", b"get", b"gat", b"gat 10", b"GET k", b"set", b"set k 0 0", b"delete", b"incr k",
    b"touch k", b"cas k 0 0 1", b"bogus", b"version", b"verbosity", b"verbosity 0", b"verbosity x",
    b"verbosity 0 noreply", b"verbosity noreply", b"stats bogus", b"flush_all x",
    b"flush_all 1 2 3", b"stats detail", b"stats cachedump", b"slabs", b"stats cachedump x y",
    b"slabs reassign 1 1", b"slabs reassign 1 999", b"lru_crawler", b"slabs reassign x 1",
    b"cache_memlimit", b"cache_memlimit x", b"cache_memlimit 1", b"shutdown", b"stats sizes",
    b"set k 0 0 -1", b"delete k 0 noreply x", b"incr k 1 noreply x", b"slabs automove",
    b"slabs automove 1", b"refresh_certs",
]
ODD_META_LINES = [
    b"mg", b"ms", b"md", b"ma", b"me", b"mx k", b"ms k", b"ms k x", b"ms k -1", b"mg !!!! b",
    b"mg a b", b"me absent",
]


class WithCas:
    """A request that quotes the present CAS value of `key`, plus `offset`."""

    def __init__(self, key, offset, make):
        self.key, self.offset, self.make = key, offset, make


class Streams:
    def __init__(self, seed, tear_values=True):
        self.tear_values = tear_values
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.keys = [b"s%d:k%d" % (seed, number) for number in range(6)]
        self.keys += [(b"s%d:" % seed).ljust(250, b"x"), b"s%d:\xc3\xa9\x7f" % seed]
        self.binary_key = b"s%d: binary\r\n\x01" % seed

    def chance(self, probability):
        return self.random.random() < probability

    def key(self):
        return b"y" * 251 if self.chance(0.01) else self.pick(self.keys)

    def value(self):
        if self.chance(0.002):
            return b"L" * self.pick([20_000, 600_000, MAX_ITEM - 68, MAX_ITEM - 64, MAX_ITEM + 1])
        return self.pick([
            b"", b"0", b"7", b"99", b"100", b"12 ", b" 5", b"-3", b"+4", b"1x", b"text", b"a\r\nb",
            b"18446744073709551615", b"18446744073709551616", b"v" * self.random.randrange(1000),
        ])

    def number(self, *choices):
        if self.chance(0.02):
            return self.pick([b"x", b"1x", b"1.5", b"99999999999999999999999"])
        return b"%d" % self.pick(choices)

    def ttl(self):
        return self.number(0, 0, 0, 1000, 5000, 2_000_000, -1, 2_592_001, 2_100_000_000)

    def delta(self):
        return self.number(0, 1, 1, 9, 95, 2**63, 2**64 - 1, -1)

    def line(self, *words):
        words = list(words)
        if self.chance(0.01):
            words.insert(self.random.randrange(len(words) + 1), b"")
        return b" ".join(words) + (b"\n" if self.chance(0.05) else b"\r\n")

    def body(self, value):
        torn = self.tear_values and self.chance(0.02)
        return value + (self.pick([b"xy\r\n", b"x\n\r\n"]) if torn else b"\r\n")

    def classic(self):
        noreply = [b"noreply"] if self.chance(0.2) else [b"extra"] if self.chance(0.02) else []
        kind = self.random.randrange(100)
        key = self.key()
        if kind < 40:
            return self.classic_store(key, noreply)
        if kind < 65:
            keys = [self.pick(self.keys) for _ in range(self.pick([1, 1, 2, 5, 150]))]
            verb = self.pick([[b"get"], [b"gets"], [b"gat", self.ttl()], [b"gats", self.ttl()]])
            # memcached hangs up on any long line but a get's, unless it arrives in one piece.
            return self.line(*verb, *(keys if len(verb) == 1 else keys[:3]))
        if kind < 78:
            return self.line(self.pick([b"incr", b"decr"]), key, self.delta(), *noreply)
        if kind < 86:
            return self.line(b"delete", key, *self.pick([[], [], [], [b"0"], [b"5"]]), *noreply)
        if kind < 93:
            return self.line(b"touch", key, self.ttl(), *noreply)
        return self.pick(ODD_CLASSIC_LINES) + b"\r\n"

    def classic_store(self, key, noreply):
        verb = self.pick([b"set"] * 3 + [b"add", b"replace", b"append", b"prepend", b"cas"])
        value = self.value()
        words = [key, self.number(0, 0, 1, 2**32 - 1, -1), self.ttl(), b"%d" % len(value)]
        if len(value) > 10_000:
            words[:3] = self.pick(self.keys), b"0", b"0"  # Else the value would be read as a line.
        body = self.body(value)
        if verb != b"cas":
            return self.line(verb, *words, *noreply) + body
        line = self.line(verb, *words, b"\0", *noreply)
        return self.with_cas(words[0], lambda cas: line.replace(b"\0", b"%d" % cas) + body)

    def with_cas(self, key, make):
        return WithCas(key, self.pick([0, 0, 0, 1 << 50, -1]), make)

    def meta(self):
        if self.chance(0.03):
            return self.pick(ODD_META_LINES) + b"\r\n"
        if self.chance(0.15):
            return self.classic()
        verb = self.pick([b"mg", b"mg", b"ms", b"ms", b"md", b"ma"])
        key = self.key()
        offered = {
            b"mg": [b"c", b"f", b"h", b"s", b"t", b"u", b"v", b"v", b"T" + self.ttl(), b"N3000",
                    b"R" + self.number(500, 4000, 1_000_000)],
            b"ms": [b"c", b"C", b"I", b"F" + self.number(0, 9), b"T" + self.ttl(),
                    b"M" + self.pick([b"E", b"A", b"P", b"R", b"S", b"S", b"Z", b"SS"])],
            b"md": [b"C", b"I", b"I", b"T" + self.ttl()],
            b"ma": [b"c", b"t", b"v", b"C", b"N3000", b"J" + self.delta(), b"D" + self.delta(),
                    b"T7000", b"M" + self.pick([b"I", b"D", b"+", b"-", b"Z"])],
        }[verb] + [b"k", b"q", b"O" + self.pick([b"", b"123", b"o" * 31]), b"Lpath", b"Pproxy"]
        flags = list({flag[:1]: flag for flag in offered if self.chance(0.3)}.values())
        self.random.shuffle(flags)
        if {b"T-1", b"T2592001"} & {*flags} or {b"T2100000000", b"N3000"} <= {*flags}:
            flags = [flag for flag in flags if flag != b"t"]
        if self.chance(0.02):
            flags.append(self.pick([b"!", b"z", *flags[:1]]))

        token = key
        if self.chance(0.1) and verb != b"mg":
            key = self.binary_key
            token = base64.b64encode(key)
            flags.append(b"b")
        value = self.value() if len(key) <= 250 else b""
        size, body = ([b"%d" % len(value)], self.body(value)) if verb == b"ms" else ([], b"")
        if verb == b"ma" and b"T7000" in flags:
            # memcached loses the new time to live if the number grows a digit.
            body = b"mg %s T7000%s\r\n" % (token, b" b" * (token != key))
        line = self.line(verb, token, *size, *[b"C\0" if flag == b"C" else flag for flag in flags])
        if b"C" not in flags:
            return line + body
        return self.with_cas(key, lambda cas: line.replace(b"\0", b"%d" % cas) + body)

    def binary(self):
        key = self.pick(self.keys + [self.binary_key])
        ttl = struct.pack("!I", self.pick([0, 0, 1000, 2_592_001, 2_100_000_000]))
        opaque = self.random.randrange(1 << 31)
        delta = struct.pack("!QQ", self.pick([1, 95, 2**64 - 1]), self.pick([0, 50]))
        delta += self.pick([ttl, b"\xff" * 4])
        opcodes, fields = self.pick([
            ([Op.GET, Op.GETQ, Op.GETK, Op.GETKQ], {}),
            ([Op.GAT, Op.GATQ, Op.GATK, Op.GATKQ, Op.TOUCH], {"extras": ttl}),
            ([Op.SET, Op.SETQ, Op.ADD, Op.ADDQ, Op.REPLACE, Op.REPLACEQ],
             {"value": self.value(), "extras": struct.pack("!I", self.pick([0, 77])) + ttl}),
            ([Op.SET], {"value": self.value(), "extras": bytes(8)}),
            ([Op.APPEND, Op.APPENDQ, Op.PREPEND, Op.PREPENDQ], {"value": self.value()}),
            ([Op.INCR, Op.INCRQ, Op.DECR, Op.DECRQ], {"extras": delta}),
            ([Op.DELETE, Op.DELETEQ], {}),
            ([Op.NOOP, Op.VERSION, Op.SASL_LIST], {"key": b""}),
            ([Op.SASL_AUTH], {"value": b"ignored"}),
            # memcached skips the key of an unknown command twice, and so loses its place.
            ([0x1b, 0x30, 0xfe], {"key": b"", "value": b"ignored"}),
            ([Op.STAT], {"key": self.pick([b"bogus", b"sizes"])}),
        ])
        opcode, fields = self.pick(opcodes), {"key": key, "opaque": opaque, **fields}
        if self.chance(0.1):
            return self.with_cas(key, lambda cas: packet(opcode, cas=cas, **fields))
        return packet(opcode, **fields)
