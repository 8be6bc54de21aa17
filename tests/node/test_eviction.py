"""Eviction, costs and page moves in a real node."""

import concurrent.futures
import itertools
import random
import time

import pytest

from halobench.bench import report
from harness.wait import until

POLICIES = ["sweep", "lru", "reserved", "gds", "lirs", "fifo"]
PAGE_POLICIES = ["marginal", "slope", "mrc", "off"]
VALUE = "v" * 1000


def store_all(client, keys, value=VALUE, flags=""):
    requests = (f"ms {key} {len(value)} q {flags}\r\n{value}\r\n" for key in keys)
    assert client.exchange("".join(requests)) == b""


def look_aside(client, keys, value=VALUE, flags=""):
    """Returns the share of the keys that hit."""
    missed = set(keys) - client.get_many(keys).keys()
    store_all(client, sorted(missed), value, flags)
    return 1 - len(missed) / len(keys)


def named(prefix, count):
    return [f"{prefix}{number:06}" for number in range(count)]


def pages_by_class(client):
    return {name.split(":")[0]: pages for name, pages in client.stats("slabs").items()
            if name.endswith(":total_pages")}


@pytest.mark.parametrize("eviction, page_policy", zip(2 * POLICIES, sorted(3 * PAGE_POLICIES)))
def test_no_value_is_torn_and_no_store_fails_while_pages_move(launch, eviction, page_policy):
    node = launch.node("-m", 4, "-t", 4, "--eviction", eviction, "--page-policy", page_policy)
    load = f"load -a {node.endpoint} -c 4 -p 8 -s 0.3 --distribution zipf --verify"
    shapes = ["-n 60k -k 50k --value-size 16-300",
              "-n 6k -k 500 --key-size 40 --value-size 1k-60k"]  # Mostly chains.
    draw = random.Random(1)
    with concurrent.futures.ThreadPoolExecutor() as pool, node.connect() as client:
        loads = [pool.submit(report, f"{load} {shape}") for shape in shapes]
        moves = 0
        while not all(running.done() for running in loads):
            if len(classes := list(pages_by_class(client))) > 1:
                moves += client.ask("slabs reassign %s %s" % (*draw.sample(classes, 2),)) == "OK"
    for result in (done.result() for done in loads):
        assert (result["wrong_values"], result["errors"]) == (0, 0)
        assert result["hits"] > 0
    stats = node.stats()
    assert stats["slabs_moved"] >= moves > 0
    assert stats["evictions"] > 0


@pytest.mark.parametrize("eviction", POLICIES)
def test_a_move_rescues_items_where_their_class_has_room(launch, eviction):
    keys = named("k", 1000)
    with launch.node("-m", 4, "--eviction", eviction).connect() as client:
        store_all(client, keys)
        assert client.exchange("".join(f"md {key} q\r\n" for key in keys[::2])) == b""
        [(donor, pages)] = pages_by_class(client).items()
        for _ in range(20):
            assert client.ask(f"slabs reassign {donor} 1") == "OK"
        assert pages_by_class(client) == {donor: pages - 20, "1": 20}
        assert client.get_many(keys) == dict.fromkeys(keys[1::2], VALUE.encode())
        assert client.stats()["slab_reassign_rescues"] > 0


@pytest.mark.parametrize("flags, kept", [
    ("--eviction sweep", True), ("--eviction gds", True), ("--eviction reserved", True),
    ("--eviction lru", False), ("--eviction fifo", False),
    ("--cost given", True), ("--cost uniform", False)])
def test_costly_items_outlast_cheap_ones_where_cost_counts(launch, flags, kept):
    costly = named("c", 100)
    with launch.node("-m", 2, *flags.split()).connect() as client:
        store_all(client, named("a", 2000), flags="Pcost=100")
        store_all(client, costly, flags="Pcost=1000000")
        store_all(client, named("b", 2500), flags="Pcost=100")
        assert (len(client.get_many(costly)) > 90) == kept


@pytest.mark.parametrize("eviction, kept", [("sweep", True), ("lirs", True), ("fifo", False)])
def test_a_loop_that_does_not_fit_is_partly_kept(launch, eviction, kept):
    keys = named("k", 2500)
    with launch.node("-m", 2, "--eviction", eviction).connect() as client:
        for _ in range(10):
            hits = [look_aside(client, keys[first:first + 100], flags="Pcost=1000")
                    for first in range(0, len(keys), 100)]
    assert (sum(hits) / len(hits) > 0.4) == kept


def test_stats_add_up_the_stated_costs_of_hits_and_misses(launch):
    with launch.node().connect() as client:
        assert client.get("k") is None
        assert client.ask("set k 0 0 1 cost=20000\r\nv") == "STORED"
        assert client.ask("set unasked 0 0 1 cost=500000\r\nv") == "STORED"
        for _ in range(3):
            assert client.get("k") == b"v"
        stats = client.stats()
        assert stats["recompute_missed_us"] == pytest.approx(20_000, rel=0.05)
        assert stats["recompute_saved_us"] == pytest.approx(60_000, rel=0.05)
        assert client.ask("stats reset") == "RESET"
        assert client.stats()["recompute_saved_us"] == 0


def test_a_cost_is_the_time_from_a_miss_to_a_store_on_any_connection(launch):
    node = launch.node()
    with node.connect() as reader, node.connect() as writer:
        began = time.monotonic()
        assert reader.get("k") is None
        time.sleep(0.05)
        assert writer.set("k", "v") == "STORED"
        longest_us = 1e6 * (time.monotonic() - began)
    assert 0.94 * 50_000 < node.stats()["recompute_missed_us"] < 1.06 * longest_us


@pytest.mark.parametrize("source, kept", [("infer", True), ("given", False)])
def test_items_that_were_slow_to_recompute_outlast_quick_ones(launch, source, kept):
    slow = named("s", 100)
    with launch.node("-m", 2, "--cost", source).connect() as client:
        def recompute_at_once(keys):
            requests = (f"mg {key} v q\r\nms {key} {len(VALUE)} q\r\n{VALUE}\r\n" for key in keys)
            assert client.exchange("".join(requests)) == b""

        recompute_at_once(named("a", 2000))
        assert client.get_many(slow) == {}
        time.sleep(0.1)
        store_all(client, slow)
        recompute_at_once(named("b", 6000))
        assert (len(client.get_many(slow)) > 90) == kept


@pytest.mark.parametrize("page_policy", ["marginal", "mrc"])
def test_memory_follows_the_working_set_to_large_items_and_back(launch, page_policy):
    small, large = named("s", 30_000), named("l", 8)
    with launch.node("-m", 8, "--page-policy", page_policy).connect() as client:
        def all_hit(keys, value, step):
            return min(look_aside(client, keys[first:first + step], value)
                       for first in range(0, len(keys), step)) > 0.9

        store_all(client, named("x", 80_000), "v" * 100)
        until(lambda: all_hit(large, "v" * 500_000, 1), "room for the large items")
        until(lambda: all_hit(small, "v" * 100, 1000), "room for the small items")


def test_a_new_size_gets_one_page_until_automove_is_switched_on(launch):
    with launch.node("-m", 2, "--page-policy", "off").connect() as client:
        store_all(client, named("x", 20_000), "v" * 100)
        for keys in itertools.repeat(named("k", 200), 5):
            assert look_aside(client, keys) < 0.1
        assert min(pages_by_class(client).values()) == 1
        assert client.ask("slabs automove 1") == "OK"
        until(lambda: look_aside(client, keys) == 1, "room for the new size")
