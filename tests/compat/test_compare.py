"""`halobench compare` with Debian's memcached and twemproxy."""

import pytest

from halobench.bench import brief_comparison, contenders, report

CPU = "cpu_ns_per_operation"
PAIR = ["halocached", "memcached"]
LATENCY = dict.fromkeys(["p50_us", "p99_us", "p99.9_us", "own_pause_us"], PAIR)


@pytest.mark.parametrize("name, expected", [
    ("speed/pipelined-meta", {CPU: PAIR + ["limit"]}),
    ("sizes/1m-gets", {CPU: PAIR + ["limit"]}),
    ("tls/pipelined", {CPU: PAIR}),
    ("ring/pipelined-copies", {CPU: ["halocached", "twemproxy"]}),
    ("latency/steady", LATENCY),
    ("latency/pages", LATENCY),
    ("density/items", {"items": PAIR, "rss_mib": PAIR}),
])
def test_each_peer_is_started_and_measured(name, expected):
    shape = report(brief_comparison(f"{name} -r 1 -d 200ms"))["shapes"][name]
    assert contenders(shape) == expected
    assert all(series["median"] > 0
               for figure in shape["figures"].values() for series in figure.values())


@pytest.mark.parametrize("name, words, evidence", [
    ("latency/growth", "--rate 500k -d 600ms", "halocached: hash_bytes rose by "),
    ("latency/backfill", "--rate 1k -d 5s --without memcached", "curr_items rose by "),
])
def test_a_disturbance_is_shown_to_have_happened(name, words, evidence):
    shape = report(brief_comparison(f"{name} -r 1 {words}", keys="2M"))["shapes"][name]
    assert any(evidence in note for note in shape["notes"])
