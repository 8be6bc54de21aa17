"""The meta commands, with the flags that are newer than Debian's memcached."""

import base64
import re

import pytest

from harness.wire import Op
from node.protocol.transcript import fresh_keys, play, transcripts

TRANSCRIPTS = transcripts(f"""
flags are answered in their order
> mg K v k Oabc s
EN kK Oabc
> ms K 2 F9 T1000 E77 Ox k c
> hi
HD Ox kK c77
> mg K h t s f c k v
VA 2 h0 t1000 s2 f9 c77 kK
hi
> mg K h
HD h1

u does not count as a fetch
> ms K 1
> a
HD
> mg K u
HD
> mg K h
HD h0

q hides only the usual reply
> mg K v q
> ms K 1 q MR
> 1
NS
> md K q
NF
> ma K q
NF
> ms K 1 q
> 1
> ma K q
> mg K v q
VA 1
2
> md K q
> mg K q !
CLIENT_ERROR invalid flag

modes of ms
> ms K 1 MA
> x
NS
> ms K 1 ME
> b
HD
> ms K 1 ME
> x
NS
> ms K 1 MA s
> c
HD s2
> ms K 1 MP s
> a
HD s3
> mg K v
VA 3
abc
> ms K 1 MR s
> d
HD s1

N lets an append create the item
> ms K 1 MA N1000 F3
> a
HD
> ms K 1 MP N5000
> b
HD
> mg K v t f
VA 2 t1000 f3
ba

E chooses the CAS value in every command
> mg K N1000 E10 c
HD c10 W
> ms K 1 C10 E11 c
> 5
HD c11
> ma K C11 E12 c v
VA 1 c12
6
> md K I C12 E13
HD
> mg K c
HD c13 X W

C guards every change
> ms K 1 C1
> a
NF
> ms K 1 E5
> 1
HD
> ms K 1 C6
> 2
EX
> ms K 1 MA C6
> 2
EX
> ma K C6
EX
> md K C6
EX
> md K C5
HD

mg with C leaves out a value that the client has
> ms K 2 E5
> hi
HD
> mg K v c C5
HD c5
> mg K v c C4
VA 2 c5
hi

one client wins a miss
> mg K v s t N1000
VA 0 s0 t-1 W
<empty>
> mg K N1000 t
HD t1000 Z
> ms K 1
> a
HD
> mg K N1000 t
HD t-1

one client wins an item that is about to expire
> ms K 1 T1000
> a
HD
> mg K R500
HD
> mg K R2000
HD W
> mg K R2000
HD Z

a stale item is served while one client recomputes it
> ms K 3
> old
HD
> md K I T1000
HD
> mg K v t
VA 3 t1000 X W
old
> mg K v
VA 3 Z X
old
> ms K 3
> new
HD
> mg K v
VA 3
new

an overtaken writer leaves its value stale
> ms K 1 E10 T1000
> a
HD
> ms K 1 I C11
> b
EX
> ms K 1 I C9 T5000
> c
HD
> mg K v t
VA 1 t1000 X W
c

x leaves an item without its value
> ms K 2 F1
> hi
HD
> md K x F2 T1000
HD
> mg K s f t
HD s0 f2 t1000
> md K x I
HD
> mg K s
HD s0 X W

arithmetic
> ma K N1000 J10 v t
VA 2 t1000
10
> ma K D95 T2000 v t
VA 3 t2000
105
> mg K t
HD t2000
> ma K MD D5 v
VA 3
100
> ma K M- D1000 v
VA 1
0

a cost and a proxy's hints are accepted
> ms K 1 Pcost=250 Lpath
> a
HD
> mg K v Proute
VA 1
a

the value of a refused ms is swallowed
> ms K 2 Pcost=x
> mn
CLIENT_ERROR bad token in command line format
> ms K 2 MZ
> mn
CLIENT_ERROR invalid mode for ms M token
> ms K 2 q q
> mn
CLIENT_ERROR duplicate flag
> ms K 2 O{"o" * 32}
> mn
CLIENT_ERROR opaque token too long
> mg K
EN

malformed commands
> mg
ERROR
> ms K
CLIENT_ERROR bad command line format
> mg K Tsoon
CLIENT_ERROR bad token in command line format
> mg !!!! b
CLIENT_ERROR error decoding key
> md K z
CLIENT_ERROR invalid or duplicate flag
> ma K MX
CLIENT_ERROR invalid mode for ma M token

every flag at once
> mg K c f h k q s t u v x I L P O1 C1 D1 E2 F1 J1 MS R1 N1000 T1000
VA 0 c2 f0 h0 kK s0 t-1 O1 W
<empty>
""")


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_transcript(either, name):
    play(either, TRANSCRIPTS[name])


def test_a_base64_key_is_the_binary_protocols_key(either):
    with either.connect() as text, either.connect() as binary:
        for key in (name.encode() + b" \r\n\0\xff" for name in fresh_keys()):
            token = base64.b64encode(key).decode()
            assert text.ask(f"ms {token} 2 b k\r\nhi") == f"HD k{token} b"
            assert binary.call(Op.GET, key).value == b"hi"
            assert text.ask(f"mg {token}") == "EN"
            assert text.ask(f"me {token} b").startswith(f"ME {token} ")


def test_me_describes_an_item_without_touching_it(either):
    with either.connect() as client:
        for key in fresh_keys():
            assert client.ask(f"me {key}") == "EN"
            client.ask(f"ms {key} 2 E9 Pcost=4096\r\nhi")
            for _ in range(2):
                assert re.fullmatch(
                    rf"ME {key} exp=-1 la=\d+ cas=9 fetch=no cls=\d+ size=\d+ cost=4096",
                    client.ask(f"me {key}"))


@pytest.mark.parametrize("stated", [1, 20_000, 2**32 - 1])
def test_me_shows_any_cost_to_within_a_step(either, stated):
    with either.connect() as client:
        for key in fresh_keys():
            client.ask(f"ms {key} 2 Pcost={stated}\r\nhi")
            assert int(client.ask(f"me {key}").split("cost=")[1]) == pytest.approx(stated, rel=0.09)
