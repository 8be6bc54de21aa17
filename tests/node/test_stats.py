"""The forms of `stats`, the dumps, and the commands that change a node's memory."""

import re
import time

import pytest

from harness.wait import until


@pytest.fixture
def client(launch):
    with launch.node().connect() as connection:
        yield connection


def by_class(stats, name):
    """The values of `name` in `stats slabs` or `stats items`, by class."""
    found = ((re.fullmatch(rf"(?:items:)?(\d+):{name}", key), key) for key in stats)
    return {int(match[1]): stats[key] for match, key in found if match}


def test_an_exporter_finds_what_it_reads(either):
    with either.connect() as client:
        assert client.exchange("".join(f"ms k{n} 1 q\r\nv\r\n" for n in range(50))) == b""
        general, slabs, items, settings = map(client.stats, ["", "slabs", "items", "settings"])
    for name in ("cmd_set", "cas_hits", "cas_badval"):
        assert sum(by_class(slabs, name).values()) == general[name]
    assert general["cmd_set"] > 0 == general["cas_misses"]
    assert sum(by_class(items, "number").values()) == general["curr_items"] > 0
    assert re.fullmatch(r"\d+\.\d{6} \d+\.\d{6}", "{rusage_user} {rusage_system}".format(**general))
    assert re.fullmatch(r"1\.6\.\d+", general["version"])
    assert general["pid"] == either.process.pid
    assert abs(general["time"] - time.time()) < 100
    assert not [name for name in [*general, *settings] if ":" in name]
    assert settings["maxconns"] == general["max_connections"] == 1024


def test_commands_are_counted_until_a_reset(client):
    client.exchange(
        "ms n 1 E5\r\n1\r\nget n a b\r\ncas n 0 0 1 4\r\n2\r\ncas n 0 0 1 5\r\n2\r\n"
        "cas a 0 0 1 5\r\n2\r\nincr n 1\r\nincr a 1\r\ndecr n 1\r\ndecr a 1\r\ntouch n 0\r\n"
        "gat 0 a b\r\nset d 0 0 1\r\nv\r\ndelete d\r\ndelete d\r\nflush_all 1000\r\n")
    expected = dict(
        cmd_get=3, get_hits=1, get_misses=2, cmd_set=5, cas_hits=1, cas_badval=1, cas_misses=1,
        incr_hits=1, incr_misses=1, decr_hits=1, decr_misses=1, cmd_touch=3, touch_hits=1,
        touch_misses=2, delete_hits=1, delete_misses=1, cmd_flush=1, total_items=3,
        total_connections=1)
    stats = client.stats()
    assert {name: stats[name] for name in expected} == expected

    assert client.ask("stats reset") == "RESET"
    stats = client.stats()
    assert [name for name in expected if stats[name]] == []
    assert (stats["curr_items"], stats["curr_connections"]) == (1, 1)


def test_expired_items_are_reclaimed_without_being_asked_for(client):
    for number in range(100):
        client.set(f"k{number}", "v", ttl=1)
    until(lambda: client.stats()["curr_items"] == 0)
    assert (client.stats()["bytes"], client.stats()["expired_unfetched"]) == (0, 100)


def test_sizes_are_reported_once_enabled(client):
    for key, size in dict(a=10, b=10, c=1000).items():
        client.set(key, "v" * size)
    assert client.stats("sizes") == {"sizes_status": "disabled"}
    assert client.stats("sizes_enable") == {"sizes_status": "enabled"}
    (small, pair), (large, single) = client.stats("sizes").items()
    assert (pair, single) == (2, 1)
    assert 10 < int(small) < 100 and 1000 < int(large) < 1100


def test_conns_lists_each_client(launch):
    node = launch.node()
    with node.connect() as other, node.connect() as client:
        other.ask("version")
        addresses = {value for name, value in client.stats("conns").items() if ":addr" in name}
        assert addresses == {"tcp:%s:%d" % one.socket.getsockname() for one in (other, client)}


def test_detail_counts_by_prefix_while_it_is_on(client):
    client.set("early:1", "v")
    assert client.ask("stats detail on") == "OK"
    client.exchange("set user:1 0 0 1\r\nv\r\nget user:1 user:2 plain\r\ndelete user:1\r\n")
    assert client.ask("stats detail off") == "OK"
    client.set("late:1", "v")
    assert client.lines("stats detail dump") == ["PREFIX user get 2 hit 1 set 1 del 1"]


def test_cachedump_lists_a_class(client):
    client.set("a", "12345", ttl=2_100_000_000)
    client.set("b", "12345")
    client.set("large", "v" * 5000)
    small = min(by_class(client.stats("items"), "number"))
    assert sorted(client.lines(f"stats cachedump {small} 0")) == [
        "ITEM a [5 b; 2100000000 s]", "ITEM b [5 b; 0 s]"]
    assert len(client.lines(f"stats cachedump {small} 1")) == 1
    assert client.lines(f"stats cachedump {small + 1} 0") == []


def test_metadump_lists_every_key_once_and_escapes_it(client):
    keys = [f"k{number}" for number in range(30_000)]
    client.exchange("".join(f"ms {key} 1 q\r\nv\r\n" for key in keys))
    client.ask("ms DQpFTkQNCg== 5000 b E7 T2100000000 Pcost=4096\r\n" + "v" * 5000)
    lines = client.lines("lru_crawler metadump all")
    assert sorted(line.split()[0][4:] for line in lines) == sorted(keys + ["%0D%0AEND%0D%0A"])

    large = max(by_class(client.stats("items"), "number"))
    [line] = client.lines(f"lru_crawler metadump {large}")
    assert re.fullmatch(
        rf"key=\S+ exp=2100000000 la=\d+ cas=7 fetch=no cls={large} size=\d+ cost=4096", line)


def test_the_memory_limit_can_be_lowered_and_raised(client):
    for number in range(400):
        client.set(f"k{number}", "v" * 100_000)
    assert client.ask("cache_memlimit 16") == "OK"
    until(lambda: client.stats()["bytes"] <= 16 << 20)
    assert client.ask("cache_memlimit 1024") == "OK"
    assert client.stats()["limit_maxbytes"] == 1024 << 20
    assert client.ask("cache_memlimit 1025").startswith("MEMLIMIT_ADJUST_FAILED")


def test_a_page_can_be_moved_by_hand(client):
    assert client.ask("slabs automove 0") == "OK"
    assert client.stats("settings")["slab_automove"] == 0
    client.set("small", "v")
    for number in range(500):
        client.set(f"k{number}", "v" * 10_000)
    before = by_class(client.stats("slabs"), "total_pages")
    small, large = before
    assert client.ask(f"slabs reassign {small + 1} {large}").startswith("NOSPARE")
    assert client.ask(f"slabs reassign {large} {small}") == "OK"
    assert by_class(client.stats("slabs"), "total_pages") == {
        small: before[small] + 1, large: before[large] - 1}


def test_a_lone_node_discovers_itself(launch):
    node = launch.node()
    body = f"1\n127.0.0.1|127.0.0.1|{node.address[1]}\n"
    with node.connect() as client:
        reply = client.exchange("config get cluster\n").decode()
    assert reply == f"CONFIG cluster 0 {len(body)}\r\n{body}\r\nEND\r\n"
