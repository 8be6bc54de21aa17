"""The soak's checks can fail."""

import contextlib

import pytest

from faults.ledger import Ledger, piece
from harness.sanitizers import measures_memory
from soak.gauges import Gauges


def pieces(*versions):
    return b"".join(piece("k", version, 1000) for version in versions)


@pytest.mark.parametrize("value, now, verdict", [
    (pieces(2, 3, 5), 0, None),
    (pieces(2, 3, 5, 4), 0, None),
    (pieces(4), 20, None),
    (pieces(1), 0, "stale"),
    (pieces(2, 3), 0, "stale"),
    (pieces(2, 5), 0, "stale"),
    (pieces(2, 5, 3), 0, "stale"),
    (pieces(2, 3, 5), 20, "expired"),
    (pieces(2, 3, 4, 4, 5), 0, "wrong"),
    (pieces(6), 0, "wrong"),
    (pieces(5)[:-1], 0, "wrong"),
    (pieces(5)[:500] + pieces(2)[500:], 0, "wrong"),
    (piece("other", 5, 0), 0, "wrong"),
    (b"", 0, "wrong"),
], ids=lambda it: "value" if isinstance(it, bytes) else None)
def test_the_ledger_judges_a_read(value, now, verdict):
    ledger = Ledger()
    for _ in range(5):
        version = ledger.begin("k")
        if version != 4:
            ledger.acknowledge("k", version, expires_at=10 if version == 2 else None)
    fault = ledger.fault_in("k", value, ledger.latest("k"), now)
    assert (fault and fault.split()[1]) == verdict


@measures_memory
def test_the_gauges_see_a_node_grow(launch):
    node = launch.node("-m", 64)
    gauges = Gauges(node)
    with contextlib.ExitStack() as connections:
        for number in range(40):
            connection = connections.enter_context(node.connect())
            assert connection.set(f"key{number}", b"x" * 500_000) == "STORED"
            gauges.sample()
        assert gauges.grown() == ["RSS, KiB", "descriptors"]
        for _ in range(200):
            gauges.sample()
        assert gauges.grown() == []
