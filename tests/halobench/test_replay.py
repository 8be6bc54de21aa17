import random

import pytest

from halobench.bench import report, run
from halobench.mock_server import MockServer

TRACE = "key,size,cost\na,1,10\nb,2,200\na,1,10\na,1,10\nc,3,\nb,2,200\n"


def replay(server, words="", trace=TRACE):
    return report(f"replay - -a {server.address} {words}", input=trace)


@pytest.mark.parametrize("window", [1, 2, 256])
def test_a_key_repeated_within_a_window_misses_once(window):
    with MockServer() as server:
        result = replay(server, f"--window {window}")
    assert (result["requests"], result["misses"], result["miss_cost_us"]) == (6, 3, 211)
    assert result["miss_cost_ratio"] == pytest.approx(211 / 431)
    assert len(server.commands) == 6 + 3 + result["repeated_gets"]


def test_a_key_that_the_server_does_not_keep_misses_every_time():
    with MockServer(capacity=0) as server:
        assert replay(server)["misses"] == 6


def test_windows_count_nearly_what_a_sequential_client_does():
    keys = random.Random(1).choices(range(5000), [1 / (rank + 1) for rank in range(5000)], k=12000)
    misses = []
    for window in (1, 256):
        with MockServer(capacity=1500) as server:
            misses.append(replay(server, f"--window {window}", "\n".join(map(str, keys)))["misses"])
    assert misses[0] > len(set(keys))
    assert misses[1] == pytest.approx(misses[0], rel=0.02)


@pytest.mark.parametrize("words, sets", [
    ("", ["ms a 1 Pcost=10", "ms b 2 Pcost=200", "ms c 3"]),
    ("--no-cost", ["ms a 1", "ms b 2", "ms c 3"]),
    ("--protocol text", ["set a 0 0 1 cost=10", "set b 0 0 2 cost=200", "set c 0 0 3"]),
    ("--protocol text --no-cost", ["set a 0 0 1", "set b 0 0 2", "set c 0 0 3"]),
])
def test_costs_are_stated_as_asked_and_always_counted(words, sets):
    with MockServer() as server:
        assert replay(server, words)["miss_cost_us"] == 211
    assert [command for command in server.commands if command.startswith(("ms", "set"))] == sets


def test_intervals_follow_the_warm_up():
    with MockServer() as server:
        result = replay(server, "--warmup 1 --interval 2")
    assert (result["requests"], result["misses"]) == (5, 2)
    rows = [(row["start"], row["requests"], row["misses"]) for row in result["intervals"]]
    assert rows == [(1, 2, 1), (3, 2, 1), (5, 1, 0)]


def test_a_key_cannot_carry_a_command():
    with MockServer() as server:
        result = replay(server, trace='key,size\n"a\r\nflush_all",1\nb noreply,1\n')
    assert [command.split()[0] for command in server.commands] == ["mg", "mg", "ms", "ms"]
    assert all(len(command.split()) == 3 for command in server.commands)
    assert "illegal keys hashed: 2" in result["source"]


def test_a_bad_line_late_in_a_trace_gives_no_report():
    with MockServer() as server:
        done = run(f"replay - -a {server.address}", input="key,size\n" + "a,1\n" * 999 + "b,x\n")
    assert (done.returncode, done.stdout) == (1, "")
    assert "standard input: line 1001: the size 'x'" in done.stderr
