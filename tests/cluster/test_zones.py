"""Copies and votes are spread over zones. tests/faults tries more sizes."""

from cluster.dataset import Dataset
from cluster.zones import ZonedCluster


def test_five_less_one_are_mended_under_load_and_outlive_a_silent_zone(launch):
    cluster = ZonedCluster(launch.node, "abcab", "--failure-timeout", "2s", "--grace-period", "0s")
    assert not cluster.clashes()
    leaver = cluster.separator()
    stayer = next(node for node in cluster.nodes if node is not leaver)
    data = Dataset(stayer, 5000)
    with data.in_use(stayer):
        assert leaver.stop() == 0
        cluster.await_apart()
    assert "to keep copies in different zones" in stayer.log
    assert cluster.votes() == {"a": 1, "b": 1, "c": 1}

    zones = [member["zone"] for member in cluster.members().values()]
    assert not data.missing(cluster.lose(max(zones, key=zones.count), "pause")[0])
