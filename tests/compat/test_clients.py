"""Debian's memcached clients do their everyday work against a ring."""

import os
import pathlib
import subprocess

import pylibmc
import pymemcache
import pytest

from harness.wait import PATIENCE

PROGRAMS = pathlib.Path(__file__).parent / "clients"
JAVA = ["java", "-XX:TieredStopAtLevel=1", "-cp", "/usr/share/java/spymemcached.jar"]
KEYS = [f"key{number}" for number in range(20)]


@pytest.fixture(scope="module")
def cluster(module_launch):
    return module_launch.steady_cluster()


@pytest.fixture(params=["one address", "every address", "memcached"])
def nodes(request, cluster, launch):
    """The servers that the client is told of. memcached shows that what is expected is right."""
    if request.param == "memcached":
        return [launch.memcached()]
    return cluster.nodes[:1] if request.param == "one address" else cluster.nodes


def run(*command, succeeds=True, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          timeout=2 * PATIENCE, **options)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout


def do_everyday_work(cache):
    """What the two Python clients spell alike."""
    cache.flush_all()
    for key in KEYS:
        assert cache.add(key, b"0", 1000)
        assert not cache.add(key, b"x")
        assert cache.replace(key, b"1")
        _, cas = cache.gets(key)
        assert cache.cas(key, b"2", cas)
        assert not cache.cas(key, b"x", cas)
        assert cache.append(key, b"3") and cache.prepend(key, b"1")
        assert (cache.incr(key, 10), cache.decr(key, 1)) == (133, 132)
        assert cache.touch(key, 1000)
        assert cache.get(key) == b"132"
        assert cache.delete(key)
        assert cache.get(key) is None
    items = {key: os.urandom(index * 20_000) for index, key in enumerate(KEYS)}
    assert cache.set_multi(items) == []
    assert cache.get_multi([*KEYS, "absent"]) == items


def test_pymemcache(nodes):
    cache = pymemcache.HashClient([node.address for node in nodes], default_noreply=False)
    do_everyday_work(cache)
    cache.close()


def test_pymemcache_without_replies(cluster):
    cache = pymemcache.Client(cluster[0].address)
    cache.set_many(dict.fromkeys(KEYS, "v"))
    cache.delete_many(KEYS[1:])
    assert cache.get_many(KEYS) == {KEYS[0]: b"v"}
    assert cache.stats()[b"version"] == cache.version()
    assert cache.stats("settings")[b"growth_factor"] == 1.08
    cache.close()


@pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
def test_pylibmc(nodes, binary):
    cache = pylibmc.Client([node.endpoint for node in nodes], binary=binary,
                           behaviors={"cas": True, "tcp_nodelay": True})
    do_everyday_work(cache)
    assert [int(stats["pid"]) for _, stats in cache.get_stats()] == [
        node.process.pid for node in nodes]


def test_pylibmc_logs_in_with_sasl(launch, tmp_path):
    (tmp_path / "users").write_text("app:hunter2\n")
    servers = [launch.node("-S", "-Y", tmp_path / "users").endpoint]
    cache = pylibmc.Client(servers, binary=True, username="app", password="hunter2")
    assert cache.set("k", "v") and cache.get("k") == "v"
    with pytest.raises(pylibmc.Error):
        pylibmc.Client(servers, binary=True, username="app", password="wrong").get("k")


@pytest.mark.parametrize("command", [
    pytest.param(["php", "everyday.php", "text"], id="php-memcached text"),
    pytest.param(["php", "everyday.php", "binary"], id="php-memcached binary"),
    pytest.param(["ruby", "everyday.rb"], id="Dalli"),
    pytest.param([*JAVA, "Everyday.java", "TEXT"], id="spymemcached text"),
    pytest.param([*JAVA, "Everyday.java", "BINARY"], id="spymemcached binary"),
])
def test_other_languages(nodes, command):
    assert run(*command, *(node.address[1] for node in nodes), cwd=PROGRAMS) == "passed\n"


@pytest.mark.parametrize("protocol", [[], ["--binary"]], ids=["text", "binary"])
def test_libmemcacheds_tools(cluster, tmp_path, protocol):
    first, second, third = ([f"--servers={node.endpoint}", *protocol] for node in cluster)
    (tmp_path / "note").write_text("hello")
    run("memcping", first[0])
    run("memccp", *first, "note", cwd=tmp_path)
    assert run("memccat", *second, "note").strip() == "hello"
    run("memctouch", *third, "--expire=1000", "note")
    run("memcexist", *third, "note")
    assert "curr_items" in run("memcstat", *first)
    run("memcrm", *second, "note")
    run("memccat", *first, "note", succeeds=False)
    run("memcslap", *first, "--test=get", "--execute-number=200", "--concurrency=2")
    run("memccp", *first, "note", cwd=tmp_path)
    run("memcflush", *third)
    run("memccat", *first, "note", succeeds=False)


def test_memcdump_lists_keys_of_any_size(launch):
    node = launch.node()
    with node.connect() as client:
        for index, key in enumerate(KEYS):
            client.set(key, "v" * 2**index)
    assert sorted(run("memcdump", f"--servers={node.endpoint}").split()) == sorted(KEYS)


@pytest.mark.parametrize("index", range(3))
def test_memccapable(cluster, index):
    host, port = cluster[index].address
    report = run("memccapable", "-h", host, "-p", port, "-t", PATIENCE)
    assert report.count("[pass]") == 54 and "All tests passed" in report
