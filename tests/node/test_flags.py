"""memcached's flags: how they are read, and what they change."""

import mmap
import os
import random
import re

import pytest

from harness.nodes import ROOT, run_node
from harness.wait import PATIENCE
from harness.wire import Op, Status, packet


@pytest.mark.parametrize("flags, settings", [
    ("", dict(maxbytes=64 << 20, item_size_max=1 << 20, evictions="on", cas_enabled="yes")),
    ("-m 2 -I 2k", dict(maxbytes=2 << 20, item_size_max=2048)),
    ("--memory-limit=1g --max-item-size 3M", dict(maxbytes=1 << 30, item_size_max=3 << 20)),
    ("-c10 -t 3 -R 7 -b 9", dict(maxconns=10, num_threads=3, reqs_per_event=7, tcp_backlog=9)),
    ("-f 1.5 -n 100", dict(growth_factor="1.50", chunk_size=100)),
    ("-MCFXA", dict(evictions="off", cas_enabled="no", flush_enabled="no", dump_enabled="no",
                    shutdown_command="yes")),
    ("-vv -D / -B ascii", dict(verbosity=2, stat_key_prefix="/", binding_protocol="ascii")),
    ("-o idle_timeout=600 -o track_sizes", dict(idle_timeout=600, track_sizes="yes")),
    ("-L -k -r -U 0", dict(udpport=0)),
])
def test_flags_show_in_the_settings(launch, flags, settings):
    shown = launch.node(*flags.split()).stats("settings")
    assert {name: shown[name] for name in settings} == settings


def test_the_arguments_of_grafanas_charts(launch):
    node = launch.node(
        "-m 64", "--extended=modern,track_sizes", "-I 1m", "-c 16384", "-v", "-u 11211",
        unprivileged=True)
    settings = node.stats("settings")
    assert (settings["maxconns"], settings["track_sizes"]) == (16384, "yes")


def test_the_environment_gives_what_the_command_line_does_not(launch):
    settings = launch.node("-c", 20, env={
        **os.environ, "HALOCACHED_MEMORY_LIMIT": "32", "HALOCACHED_CONN_LIMIT": "10",
        "HALOCACHED_DISABLE_CAS": "true", "HALOCACHED_DISABLE_FLUSH_ALL": "0",
        "HALOCACHED_LISTEN": "tcp://10.0.0.1:11211", "HALOCACHED_VERSION": "1.2",
    }).stats("settings")
    assert (settings["maxbytes"], settings["maxconns"]) == (32 << 20, 20)
    assert (settings["cas_enabled"], settings["flush_enabled"]) == ("no", "yes")


def test_a_bad_variable_is_named():
    done = run_node(env={**os.environ, "HALOCACHED_THREADS": "many"})
    assert "HALOCACHED_THREADS 'many'" in done.stderr


def test_options_for_memcacheds_internals_get_one_line(launch):
    names = ["modern", "no_modern", "hashpower", "slab_chunk_max", "no_lru_maintainer"]
    node = launch.node("-o", "modern,no_modern,hashpower=20", "-o", "slab_chunk_max=64",
                       "-o", "no_lru_maintainer")
    [line] = [line for line in node.log.splitlines() if "no effect" in line]
    assert re.findall(r"-o (\w+)", line) == names


@pytest.mark.parametrize("flags, complaint", [
    ("-U 11211", "UDP"),
    ("-o ext_path=cache.bin:1G", "extstore"),
    ("-e cache.bin", "memory file"),
    ("-o proxy_config=routes.lua", "proxy"),
    ("-o modern,bogus", "bogus: there is no such option"),
    ("--bogus", "there is no flag --bogus"),
    ("stray", "'stray' is not a flag"),
    ("-m", "-m needs a value"),
    ("-m lots", "-m 'lots': it takes a size"),
    ("-p 65536", "from 0 to 65535"),
    ("-t 0", "-t '0'"),
    ("-c -1", "-c '-1'"),
    ("-I 100", "from 1k to 1g"),
    ("-I 128m", "half of -m"),
    ("-f 1", "above 1"),
    ("-a 999", "octal"),
    ("-B udp", "auto, ascii, binary"),
    ("-l [::1", "bracket"),
    ("-o idle_timeout", "idle_timeout"),
    ("--eviction random", "sweep"),
    ("--join 127.0.0.1", "--join needs --cluster-listen"),
    ("-Z", "needs a certificate"),
    ("-o ssl_key=key.pem", "needs -Z"),
    ("-S", "MEMCACHED_SASL_PWDB"),
    ("-Y users -B binary", "text protocol"),
])
def test_a_bad_flag_gets_one_clear_line(flags, complaint):
    done = run_node(*flags.split())
    assert done.returncode == 2
    assert re.fullmatch(rf"halocached: .*{re.escape(complaint)}.*\n", done.stderr)


def test_version_and_help():
    assert re.match(r"halocached \d+\.\d+\.\d+ ", run_node("-V").stdout)
    done = run_node("-h")
    assert done.returncode == 0
    letters = re.findall(r"^  -(\w), --", done.stdout, re.M)
    assert set(letters) >= set("plsamMctRbBIfnCFXALkrdPuvVhoYSZ")


def test_every_flag_is_in_the_manual():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    flags = re.findall(r"^  (?:-\w,|   ) (--[\w-]+)", run_node("-h").stdout, re.M)
    assert len(flags) > 30
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", manual)] == []


def test_without_evictions_a_full_node_refuses_stores_and_keeps_its_items(launch):
    node = launch.node("-M", "-m", 4)
    with node.connect() as text, node.connect() as binary:
        replies = {key: text.set(key, "v" * 10_000) for key in map(str, range(1000, 1500))}
        assert set(replies.values()) == {"STORED", "SERVER_ERROR out of memory storing object"}
        refusal = binary.call(Op.SET, "9999", "v" * 10_000, bytes(8))
        assert refusal.status == Status.NO_MEMORY
        assert refusal.value == b"Out of memory allocating item"
        assert list(text.get_many(replies)) == [key for key in replies if replies[key] == "STORED"]
        assert text.stats()["evictions"] == 0


def test_without_cas_every_value_is_zero_and_never_matches(launch):
    with launch.node("-C").connect() as client:
        assert client.exchange("set k 0 0 1\r\na\r\ngets k\r\ncas k 0 0 1 0\r\nb\r\n") == (
            b"STORED\r\nVALUE k 0 1 0\r\na\r\nEND\r\nEXISTS\r\n")


def test_flushing_and_dumping_can_be_forbidden(launch):
    node = launch.node("-F", "-X")
    with node.connect() as text, node.connect() as binary:
        text.set("k", "v")
        assert text.ask("flush_all") == "CLIENT_ERROR flush_all not allowed"
        assert binary.call(Op.FLUSH).status == Status.DENIED
        assert text.ask("stats cachedump 1 0") == "CLIENT_ERROR stats cachedump not allowed"
        assert text.ask("stats detail dump") == "CLIENT_ERROR stats detail not allowed"
        assert text.ask("lru_crawler metadump all") == "ERROR metadump not allowed"
        assert text.get("k") == b"v"


@pytest.mark.parametrize("command", ["shutdown", "shutdown graceful"])
def test_shutdown_can_be_allowed(launch, command):
    node = launch.node("-A")
    with node.connect() as client:
        client.send(command + "\r\n")
        assert client.is_closed()
    assert node.process.wait(PATIENCE) == 0


def test_the_protocol_can_be_fixed(launch):
    with launch.node("-B", "ascii").connect() as client:
        assert client.ask(packet(Op.VERSION)) == "ERROR"
    node = launch.node("-B", "binary")
    with node.connect() as text, node.connect() as binary:
        text.send("version\r\n" * 3)
        assert text.is_closed()
        assert binary.call(Op.NOOP).status == Status.OK


@pytest.mark.parametrize("forwarded", [False, True], ids=["lone", "forwarded"])
def test_items_of_128_mib(launch, forwarded):
    flags = "-I", "128m", "-m", 512
    if forwarded:
        cluster = launch.steady_cluster(2, *flags)
        node, key = cluster[0], cluster.key_of(cluster[1])
    else:
        node, key = launch.node(*flags), "key"
    value = (random.randbytes(1_000_003) * 135)[:(128 << 20) - 100]
    with node.connect() as client:
        assert client.set(key, value) == "STORED"
        intact = client.get(key) == value  # Too large for pytest to show.
        assert intact
    # The value's buffer must not be made anew for each read.
    assert node.page_faults() * mmap.PAGESIZE < 16 * len(value)


def test_commands_are_logged_when_asked_for_but_never_values(launch):
    node = launch.node("-vv")
    with node.connect() as client:
        client.set("loud\x1b", "secret")
        client.ask("verbosity 0")
        client.set("quiet", "secret")
    assert "store loud%1B" in node.log
    assert "quiet" not in node.log and "secret" not in node.log
