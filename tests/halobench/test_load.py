import os
import pty
import time

import pytest

from halobench.bench import report, run
from halobench.mock_server import MockServer


def test_counts_agree_with_what_the_server_saw():
    with MockServer() as server:
        result = report(f"load -a {server.address} -n 1001 -c 3 -t 2 -p 4 -m 5 -s 0.25 -k 50")
    gets = [command.split() for command in server.commands if command.startswith("get ")]
    assert result["requests"] == len(server.commands) == 1001
    assert result["gets"] == sum(len(words) - 1 for words in gets) == 5 * len(gets)
    assert result["sets"] == 1001 - len(gets) == pytest.approx(250, abs=50)
    assert 0 < result["hits"] < result["gets"]
    assert 0 < result["latency_us"]["p50"] <= result["latency_us"]["max"]


def test_prefill_sets_every_key_once_as_asked():
    with MockServer() as server:
        report(f"load -a {server.address} --prefill-only -k 999 --key-size 20 --value-size 5-9"
               " --cost 70")
    assert len(server.items) == len(server.commands) == 999
    assert {len(key) for key in server.items} == {20}
    assert {len(value) for value in server.items.values()} == {5, 6, 7, 8, 9}
    assert all(command.endswith(" cost=70") for command in server.commands)


def test_the_seed_decides_the_requests():
    def requests(seed):
        with MockServer() as server:
            report(f"load -a {server.address} -n 200 -t 2 --distribution zipf --seed {seed}")
        return sorted(server.commands)

    assert requests(1) == requests(1) != requests(2)


def test_server_cpu_sums_every_address_and_leaves_out_the_prefill():
    with MockServer() as one, MockServer() as other:
        result = report(f"load -a {one.address},{other.address} --cpu-of {one.address} --prefill"
                        " -k 500 -n 100 -m 10 -s 0")
    assert one.commands and other.commands
    assert result["server_cpu"]["ns_per_operation"] == pytest.approx(3e6 / 10)


def test_a_proxy_without_stats_is_still_measured():
    with MockServer(has_stats=False) as server:
        result = report(f"load -a {server.address} -d 100ms")
    assert result["server_cpu"] is None
    assert result["operations"] == len(server.commands) > 0


def test_verify_catches_a_changed_value():
    with MockServer() as server:
        command = f"load -a {server.address} --verify -k 10 -n 200 -s 0"
        assert report(command, "--prefill")["hit_ratio"] == 1
        server.items[b"key:000000000003"] = server.items[b"key:000000000004"]
        done = run(command)
    assert done.returncode == 1
    assert "the first for key 'key:000000000003'" in done.stderr


def test_refusals_are_counted_and_shown_as_text():
    with MockServer(tamper=lambda _: b"SERVER_ERROR \x1b[2J\xff\r\n") as server:
        assert report(f"load -a {server.address} -n 20")["errors"] == 20
        assert r"20, the first: 'SERVER_ERROR \x1b[2J\xff'" in run(
            f"load -a {server.address} -n 20").stdout


@pytest.mark.parametrize("command", ["load", "replay baseline --protocol text"])
@pytest.mark.parametrize("reply, error", [
    (None, "closed the connection"),
    (b"", "did not answer within 0.5 s"),
    (b"ERROR\r\n", r"sent an unexpected reply in the text protocol: 'ERROR\r\n'"),
    (b"VALUE other 0 1\r\nx\r\nEND\r\n", "sent a key out of turn"),
])
def test_a_broken_server_ends_the_run_with_the_cause(command, reply, error):
    more = " -s 0" if command == "load" else ""
    timeout = "60s" if reply != b"" else "500ms"
    with MockServer(tamper=lambda _: reply) as server:
        done = run(f"{command}{more} -a {server.address} --timeout {timeout}")
    assert (done.returncode, done.stdout) == (1, "")
    assert f"{server.address} {error}" in done.stderr


def test_an_unreachable_server_is_named(tmp_path):
    done = run("load -a", tmp_path / "socket")
    assert done.returncode == 1
    assert f"cannot connect to {tmp_path}/socket" in done.stderr


@pytest.mark.parametrize("words, error", [
    ("load -c 0", "--connections: '0' is below"),
    ("load -s 10", "--set-ratio: '10' is not a number from 0 to 1"),
    ("load --value-size 9-5", "--value-size: '5' is below"),
    ("load -n 1 -d 1", "excludes"),
    ("load --protocol binary --cost 1", "cannot state"),
    ("load -p 1000 --value-size 1m", "4 GiB"),
    ("load -a host:port", "the port must be a number"),
    ("replay", "name a trace file or a workload"),
    ("replay basline", "neither a file nor a workload"),
    ("replay trace.csv --seed 1", "for workloads"),
    ("replay trace.csv --columns a,b", "no column is named key"),
])
def test_bad_usage_exits_with_2(words, error, tmp_path):
    done = run(words, "-a", tmp_path / "socket")
    assert done.returncode == 2
    assert error in done.stderr


def test_progress_is_drawn_on_a_terminal_and_erased():
    screen, terminal = pty.openpty()
    with MockServer() as server:
        run(f"load -a {server.address} -d 1s", stderr=terminal)
    os.close(terminal)
    drawn = b""
    with pytest.raises(OSError), open(screen, "rb", buffering=0) as stream:
        while True:
            drawn += stream.read(4096)
    assert b"load [" in drawn and drawn.endswith(b"\r\x1b[K")


@pytest.mark.parametrize("threads", [1, 3])
def test_a_rate_sends_all_that_falls_due_and_no_more(threads):
    with MockServer() as server:
        result = report(f"load -a {server.address} --rate 1k -d 300ms -c 6 -p 5 -t {threads}")
    assert result["requests"] == len(server.commands) == 300


def test_with_a_rate_a_pause_counts_against_every_request_that_it_held_up():
    pauses = [0.5]

    def pause_once(reply):
        time.sleep(pauses.pop() if pauses else 0)
        return reply

    with MockServer(tamper=pause_once) as server:
        result = report(f"load -a {server.address} --rate 1k -n 100 -c 1")
    assert result["latency_us"]["p50"] >= 400_000  # All were due in the pause's first 100 ms.
