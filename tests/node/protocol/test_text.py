"""The classic text protocol, on a lone node and through a member of a ring."""

import re
import time

import pytest

from harness.wait import until
from node.protocol.transcript import fresh_keys, play, transcripts

TRANSCRIPTS = transcripts(f"""
set and get
> get K
END
> set K 4294967295 0 5
> hello
STORED
> get K K2 K
VALUE K 4294967295 5
hello
VALUE K 4294967295 5
hello
END

an empty value
> set K 0 0 0
> {""}
STORED
> get K
VALUE K 0 0
<empty>
END

add and replace
> replace K 0 0 1
> a
NOT_STORED
> add K 1 0 1
> b
STORED
> add K 2 0 1
> c
NOT_STORED
> replace K 3 0 1
> d
STORED
> get K
VALUE K 3 1
d
END

append and prepend keep the flags and the expiry
> append K 0 0 1
> x
NOT_STORED
> set K 7 1000 1
> b
STORED
> append K 1 0 1
> c
STORED
> prepend K 2 -1 1
> a
STORED
> mg K v f t
VA 3 f7 t1000
abc

cas
> cas K 0 0 1 5
> a
NOT_FOUND
> ms K 1 E5
> a
HD
> cas K 0 0 1 4
> b
EXISTS
> gets K
VALUE K 0 1 5
a
END
> cas K 0 0 1 5
> c
STORED
> cas K 0 0 1 5
> d
EXISTS

delete
> delete K
NOT_FOUND
> set K 0 0 1
> a
STORED
> delete K 10
CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]
> delete K 0
DELETED
> get K
END

incr wraps and decr stops at zero
> incr K 1
NOT_FOUND
> set K 0 0 2
> 99
STORED
> incr K 1
100
> decr K 101
0
> incr K 18446744073709551615
18446744073709551615
> incr K 2
1

only numbers are counted
> set K 0 0 2
> 1x
STORED
> incr K 1
CLIENT_ERROR cannot increment or decrement non-numeric value
> decr K -1
CLIENT_ERROR invalid numeric delta argument

touch and gat
> touch K 1000
NOT_FOUND
> set K 0 0 1
> a
STORED
> touch K 1000
TOUCHED
> mg K t
HD t1000
> gat 2000 K
VALUE K 0 1
a
END
> mg K t
HD t2000
> touch K 0
TOUCHED
> mg K t
HD t-1

a negative time to live has passed
> set K 0 0 1
> a
STORED
> set K 0 -1 1
> b
STORED
> get K
END
> add K 0 0 1
> c
STORED
> touch K -1
TOUCHED
> get K
END

a time past thirty days is a date
> set K 0 2592000 1
> a
STORED
> mg K t
HD t2592000
> set K 0 2592001 1
> a
STORED
> get K
END

a date past 32 bits is far ahead
> set K 0 4294967297 1
> a
STORED
> mg K
HD

noreply silences failures too
> replace K 0 0 1 noreply
> a
> incr K 1 noreply
> delete K noreply
> touch K 1 noreply
> set K 0 0 1 noreply
> x
> incr K 1 noreply
> append K 0 0 1 noreply
> y
> get K
VALUE K 0 2
xy
END

every store takes a cost
> add K 0 0 1 cost=1000
> a
STORED
> set K 0 0 1 cost=99999999999 noreply
> b
> replace K 0 0 1 cost=0
> c
STORED
> append K 0 0 1 cost=5
> d
STORED
> prepend K 0 0 1 cost=5
> e
STORED
> cas K 0 0 1 1 cost=5 noreply
> f
> get K
VALUE K 0 3
ecd
END

a bad cost stores nothing and its value is swallowed
> set K 0 0 7 cost=cheap
> version
CLIENT_ERROR bad command line format
> get K
END

a value of the wrong length leaves the old one
> set K 0 0 3
> old
STORED
> set K 0 0 1
> new
CLIENT_ERROR bad data chunk
ERROR
> get K
VALUE K 0 3
old
END

malformed lines
> {""}
ERROR
> GET K
ERROR
> get
ERROR
> set K 0 0
ERROR
> set K 0 0 -1
CLIENT_ERROR bad command line format
> set K 4294967296 0 1
CLIENT_ERROR bad command line format
> touch K soon
CLIENT_ERROR invalid exptime argument
> gat soon K
CLIENT_ERROR invalid exptime argument
> watch
ERROR

keys have at most 250 bytes
> set {"k" * 250} 0 0 1
> a
STORED
> get {"k" * 250} {"k" * 251}
CLIENT_ERROR bad command line format
> delete {"k" * 251}
CLIENT_ERROR bad command line format
> delete {"k" * 250}
DELETED

flush_all
> set K 0 0 1
> a
STORED
> flush_all
OK
> add K 0 0 1
> b
STORED
> flush_all 0 noreply
> get K
END

commands that only tune
> verbosity 0
OK
> slabs automove 1
OK
> lru_crawler crawl all
OK
> slabs reassign 1 1
SAME src and dst class are identical
> slabs reassign 1 9999
BADCLASS invalid src or dst class id
> lru_crawler metadump 9999
BADCLASS invalid class id
> cache_memlimit 1
MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m
> shutdown
ERROR: shutdown not enabled
""")


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_transcript(either, name):
    play(either, TRANSCRIPTS[name])


def test_the_version_is_three_small_numbers(either):
    with either.connect() as client:
        version = re.fullmatch(r"VERSION (\d+)\.(\d+)\.(\d+)", client.ask("version"))
    assert max(map(int, version.groups())) <= 255


def test_items_expire_after_a_while_or_at_a_date(either):
    keys = fresh_keys()
    with either.connect() as client:
        for key, ttl in zip(keys, [1, int(time.time()) + 1] * 3 + [1000, int(time.time()) + 1000]):
            assert client.set(key, "v", ttl) == "STORED"
        until(lambda: list(client.get_many(keys)) == keys[-2:])


def test_a_delayed_flush_takes_effect_when_it_is_due(either):
    keys = fresh_keys()
    with either.connect() as client:
        for key in keys:
            client.set(key, "v")
        assert client.ask("flush_all 1000") == "OK"
        assert list(client.get_many(keys)) == keys
        assert client.ask("flush_all 1") == "OK"
        until(lambda: not client.get_many(keys))


def test_clients_that_take_turns_get_their_own_replies(either):
    keys = fresh_keys(200)
    clients = {key: either.connect() for key in keys}
    for repeats in (1, 3000):
        for key, client in clients.items():
            value = key * repeats
            client.send(f"set {key} 0 0 {len(value)} noreply\r\n{value}\r\nget {key}\r\n")
        for key, client in clients.items():
            assert client.values() == {key: key.encode() * repeats}
    for client in clients.values():
        client.close()
