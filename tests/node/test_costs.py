"""A value is priced at the time that its client took to recompute it.

The sleeps here are that work. Each bound comes from the test's own clock, so it holds however
late anything runs.
"""

import contextlib
import itertools
import time

import pytest

from harness.wait import until
from harness.wire import Op, Status

WORK = 0.4  # Seconds.
COMPANION_GAP = 0.02
ROUNDING = 1.1  # Costs are kept in steps of 9%.
NUMBERS = itertools.count()


class Site:
    """A node for clients to talk to, and new keys that it owns or forwards, as `route` says."""

    def __init__(self, launch, route):
        self._cluster = None if route == "lone" else launch.steady_cluster()
        self._owners = itertools.cycle({"forwarded": [1, 2], "mixed": [0, 1, 2]}.get(route, []))
        self.connect = (self._cluster[0] if self._cluster else launch.node()).connect

    def key(self):
        name = f"key{next(NUMBERS)}:"
        if not self._cluster:
            return name
        return self._cluster.key_of(self._cluster[next(self._owners)], name)

    def price(self, key):
        """In seconds."""
        with self.connect() as client:
            return int(client.ask(f"me {key}").split(" cost=")[1]) / 1e6


@pytest.fixture(scope="module", params=["lone", "forwarded", "mixed"])
def site(request, module_launch):
    return Site(module_launch, request.param)


class Span:
    """Times a `with`, and so brackets the moment at which the node ran the commands in it."""

    def __enter__(self):
        self.start = time.monotonic()
        return self

    def __exit__(self, *_):
        self.end = time.monotonic()


def assert_priced(site, key, miss, store):
    least, most = store.start - miss.end, store.end - miss.start
    assert least / ROUNDING <= site.price(key) <= most * ROUNDING


def make_cheap(client, key):
    """Has the key's owner take values for cheap, so that no price can be right by habit."""
    client.exchange(f"ms {key} 1 Pcost=1000\r\nv\r\nmd {key}\r\n" * 100)


@pytest.mark.parametrize("askers", ["others", "itself"])
def test_misses_meanwhile_do_not_lower_the_price(site, askers):
    key = site.key()
    with site.connect() as client, contextlib.ExitStack() as stack:
        with Span() as miss:
            assert client.get(key) is None
        for _ in range(4):
            time.sleep(WORK / 4)
            asker = client if askers == "itself" else stack.enter_context(site.connect())
            assert asker.get(key) is None
        with Span() as store:
            assert client.set(key, "v") == "STORED"
    assert_priced(site, key, miss, store)


@pytest.mark.parametrize("protocol", ["classic", "meta", "claim", "binary"])
def test_a_peek_by_another_client_long_before_does_not_raise_the_price(site, protocol):
    key = site.key()
    with site.connect() as client, site.connect() as peeker:
        assert peeker.get(key) is None
        time.sleep(WORK)
        with Span() as miss:
            if protocol == "binary":
                assert client.call(Op.GET, key).status == Status.NOT_FOUND
            else:
                request, reply = {"classic": (f"get {key}", b"END\r\n"),
                                  "meta": (f"mg {key} v q", b""),
                                  "claim": (f"mg {key} v N30", b"VA 0 W\r\n\r\n")}[protocol]
                assert client.exchange(request + "\r\n") == reply
        time.sleep(WORK / 4)
        with Span() as store:
            if protocol == "binary":
                assert client.call(Op.SET, key, "v", bytes(8)).status == Status.OK
            else:
                assert client.set(key, "v") == "STORED"
    assert_priced(site, key, miss, store)


@pytest.mark.parametrize("pipelined", [False, True], ids=["in-turn", "pipelined"])
@pytest.mark.parametrize("order", [1, -1], ids=["header-first", "page-first"])
def test_a_page_is_priced_by_the_miss_on_its_header(site, order, pipelined):
    """Django's cache_page never asks for a page whose header key is missing."""
    def render():
        header, page = site.key(), site.key()
        stores = [f"set {key} 0 0 1\r\nv\r\n" for key in (header, page)[::order]]
        with site.connect() as client:
            make_cheap(client, page)
            with Span() as miss:
                assert client.get(header) is None
            time.sleep(WORK)
            with Span() as store:
                for request in ["".join(stores)] if pipelined else stores:
                    assert client.exchange(request).startswith(b"STORED")
        # On a busy machine, the page may come too late to count as the header's companion.
        in_time = order == -1 or store.end - store.start < COMPANION_GAP
        return in_time and (header, page, miss, store)

    header, page, miss, store = until(render, "two stores in quick succession")
    assert_priced(site, header, miss, store)
    assert_priced(site, page, miss, store)


@pytest.mark.parametrize("before", ["me {absent}\r\n", "get {absent}\r\nget {key}\r\n",
                                    "get {absent}\r\nms {absent} 1\r\nv\r\n"],
                         ids=["me", "hit-since", "answered-in-its-batch"])
def test_a_store_is_not_priced_by_a_miss_that_it_has_nothing_to_do_with(site, before):
    key, absent, fresh = site.key(), site.key(), site.key()
    with site.connect() as client:
        client.set(key, "v")
        make_cheap(client, fresh)
        client.exchange(before.format(key=key, absent=absent))
        time.sleep(WORK)
        assert client.set(fresh, "v") == "STORED"
    assert site.price(fresh) < WORK / 2


def test_a_stated_cost_prevails_over_a_wait(site):
    key = site.key()
    with site.connect() as client:
        assert client.get(key) is None
        assert client.ask(f"ms {key} 1 Pcost=90000000\r\nv") == "HD"
    assert 90 / ROUNDING <= site.price(key) <= 90 * ROUNDING
