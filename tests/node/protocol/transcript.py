"""Plays a written conversation against a server.

A line that starts with "> " is sent, and any other is expected. K stands for a key that has not
been used yet. Times to live are rounded up to hundreds, so that the clock may tick meanwhile.
"""

import itertools
import re

_numbers = itertools.count()


def fresh_keys(count=8):
    """Enough keys that in a ring some are the node's own, and most are forwarded."""
    return [f"fresh{next(_numbers)}" for _ in range(count)]


def transcripts(text):
    """Parts `text` at its blank lines. The first line of each part is its name."""
    parts = (part.splitlines() for part in text.strip().split("\n\n"))
    return {name: lines for name, *lines in parts}


def play(server, lines):
    with server.connect() as client:
        for index, key in enumerate(fresh_keys()):
            keyed = [re.sub(r"(?<![A-Z_])K(?![A-Z_])", key, line) for line in lines]
            request = "".join(line[2:] + "\r\n" for line in keyed if line.startswith("> "))
            expected = [line.replace("<empty>", "") for line in keyed if not line.startswith("> ")]
            if index == 0:
                for character in request:
                    client.send(character)
            reply = client.exchange(request if index > 0 else "").decode()
            reply = re.sub(r" t(\d+)", lambda ttl: f" t{-(-int(ttl[1]) // 100) * 100}", reply)
            assert reply.split("\r\n") == [*expected, ""]
