"""What status and the metrics say would survive a loss is what does."""

import pytest

from cluster.dataset import Dataset
from cluster.zones import ZonedCluster
from harness.wait import until
from harness.web import LISTEN, Web

FLAGS = ("--failure-timeout", "2s", "--grace-period", "1h")


def forecast(node, loss, name):
    def known():
        each = node.ask_haloctl("status")["survival"][loss]["each"]
        return next((it for it in each if it["name"] == name and it["keys"] is not None), None)

    return until(known, "every member's audit")


def test_status_warns_that_a_large_node_does_not_fit_in_its_follower(launch):
    cluster = launch.cluster(3, "-m", 16, *FLAGS)
    large = cluster.start("large", "-m", 96)
    cluster.await_settled()
    data = Dataset(cluster[0], 30_000, 1000)
    assert not data.missing(cluster[0])

    foreseen = forecast(cluster[0], "node", "large")["keys"]
    assert foreseen < 0.9
    status = cluster[0].haloctl("status").stdout
    assert "Warning: only " in status and "would survive the loss of the node large." in status
    large.kill()
    cluster.await_settled()
    assert 1 - len(data.missing(cluster[0])) / 30_000 == pytest.approx(foreseen, abs=0.06)


def test_hits_are_weighed_apart_from_keys_and_a_clash_is_named(launch):
    cluster = ZonedCluster(launch.node, "xxxyz", *FLAGS, "--balance", "off", *LISTEN)
    data = Dataset(cluster[0])
    [clash] = cluster[0].ask_haloctl("status")["zone_clashes"]
    assert [clash["owner"]] == cluster.clashes()
    assert (f"zone clash: {clash['owner']} and its follower {clash['follower']} are both in the "
            "zone x") in cluster[0].haloctl("status").stdout

    # A quarter of the hits are on the arc that is at risk. Stores there do not count.
    owners = cluster.owners_of(list(data.values))
    exposed = {key for key, owner in owners.items() if owner.name == clash["owner"]}
    safe = min(owners.keys() - exposed)
    with cluster[0].connect() as connection:
        for _ in range(200):
            assert connection.get_many([min(exposed)] + [safe] * 3)
            assert connection.set(max(exposed), data.values[max(exposed)]) == "STORED"
    until(lambda: forecast(cluster[0], "zone", "x")["hits"] == pytest.approx(0.75, abs=0.05),
          "the hits to be sampled")
    kept = 1 - len(exposed) / len(owners)
    assert forecast(cluster[0], "zone", "x")["keys"] == pytest.approx(kept)
    assert forecast(cluster[0], "zone", "y")["keys"] == 1
    assert cluster[0].ask_haloctl("status")["survival"]["node"]["keys"] == 1

    metrics = Web(owners[min(exposed)]).await_metric('survival_weight{of="keys"}', len(exposed))
    assert metrics['survival_ratio{loss="zone",lost="x",of="keys"}'] == 0
    assert metrics[f'survival_ratio{{loss="node",lost="{clash["owner"]}",of="keys"}}'] == 1
    assert metrics[f'replication_zone_clash{{follower="{clash["follower"]}",zone="x"}}'] == 1

    assert data.missing(cluster.lose("x", "kill")[0]) == exposed
