"""`halobench compare`, as far as it needs no peer from Debian: tests/compat has the rest."""

import os
import pathlib
import signal
import statistics
import subprocess

import pytest

from halobench.bench import brief_comparison, contenders, report, run
from harness.nodes import BIN
from harness.wait import PATIENCE, until

ALONE = "--without memcached,twemproxy"
CPU = "cpu_ns_per_operation"


def alone(words, **options):
    return brief_comparison(f"{words} {ALONE} -d 20ms", **options)


def is_running(pid):
    try:
        return pathlib.Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"
    except OSError:
        return False


def test_ratios_follow_from_the_rounds_of_each_contender():
    result = report(alone("speed/pipelined -r 3 --baseline-flags=--no-io-uring"))
    [shape] = result["shapes"].values()
    assert contenders(shape) == {CPU: ["halocached", "baseline", "limit"]}
    first, *peers = shape["figures"][CPU].values()
    for peer in peers:
        ratios = sorted(theirs / ours for theirs, ours in zip(peer["rounds"], first["rounds"]))
        assert len(ratios) == 3 and ratios[0] > 0
        assert peer["ratio"] == pytest.approx(dict(zip(("min", "median", "max"), ratios)))
        assert peer["median"] == statistics.median(peer["rounds"])


def test_the_limit_answers_every_kind_of_load():
    words = "speed sizes/16-* sizes/16k-* sizes/1m-*"
    shapes = report(alone(f"{words} -r 1"))["shapes"]
    assert list(shapes) == list(report(f"compare --list {words}")["shapes"])
    assert len(shapes) == 11
    assert all(contenders(shape) == {CPU: ["halocached", "limit"]} for shape in shapes.values())


def test_a_report_for_people_has_a_line_for_each_protocol():
    lines = run(alone("protocols -r 1")).stdout.splitlines()
    assert lines[-4].startswith("protocols/gets: ")
    assert [line[22:].split()[0] for line in lines[-3:]] == ["text", "meta", "binary"]


@pytest.mark.parametrize("shape, flags, error", [
    ("sizes/1k-gets", "--no-such-flag", "halocached exited with code 2, after 'halocached: "),
    ("full/small", "-M", "halocached: refused "),
    ("sizes/1k-gets", "-m 2", "keys that it had been given"),
    ("density", "-m 256", "halocached has evicted nothing"),
    ("latency/growth", "", "halocached was not disturbed: hash_bytes did not rise"),
])
def test_a_run_that_went_wrong_fails_and_gives_no_ratio(shape, flags, error):
    done = run(alone(f"{shape} -r 1 --rate 100"), "--halocached-flags", flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"halobench: {shape}" in done.stderr and error in done.stderr


def test_the_shapes_after_a_failed_one_are_still_measured():
    done = run(alone("sizes/1k-gets sizes/100k-sets -r 1"), "--halocached-flags=-m 3")
    assert done.returncode == 1
    assert "sizes/1k-gets" not in done.stdout and "sizes/100k-sets: " in done.stdout


@pytest.mark.parametrize("words, package", [
    ("speed --memcached /none", "memcached"),
    ("ring --memcached true --twemproxy /none", "nutcracker"),
    ("protocols --halocached /none", "halocache"),
])
def test_a_missing_program_is_named_with_its_package(words, package):
    done = run(brief_comparison(words))
    assert done.returncode == 1
    assert f"'/none'. Install the package {package}," in done.stderr


@pytest.mark.parametrize("words, error", [
    ("sped", "'sped' names no suite or shape"),
    ("--cores 0", "two or three --cores"),
    ("--cores 1023,1023", "may not run on core 1023"),
    ("--without redis", "is not memcached, twemproxy or limit"),
    ("latency --without memcached", "or else a --rate"),
])
def test_bad_usage_exits_with_2(words, error):
    done = run(f"compare {words}")
    assert done.returncode == 2
    assert error in done.stderr


def test_the_environment_does_not_configure_the_nodes():
    report(alone("protocols -r 1"), env={**os.environ, "HALOCACHED_THREADS": "bad"})


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_server_outlives_an_interrupted_run(number):
    words = brief_comparison(f"speed/sets {ALONE} -d 10m").split()
    with subprocess.Popen([BIN / "halobench", *words], stderr=subprocess.PIPE, text=True,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as bench:
        children = pathlib.Path(f"/proc/{bench.pid}/task/{bench.pid}/children")
        try:
            until(lambda: len(children.read_text().split()) == 2, "both servers")
            servers = children.read_text().split()
            bench.send_signal(number)
            said = bench.communicate(timeout=PATIENCE)[1]
        finally:
            bench.kill()
    if number != signal.SIGKILL:
        assert (bench.returncode, said) == (1, "halobench: interrupted\n")
    until(lambda: not any(map(is_running, servers)), "the servers to end")
