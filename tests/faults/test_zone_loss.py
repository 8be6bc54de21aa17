"""The death or silence of one zone of three costs no key.

ALL_ZONE_CASES in the environment tries every size from 4 to 12, in every way.
"""

import itertools
import os

import pytest

from cluster.dataset import Dataset
from cluster.zones import ZonedCluster

FLAGS = ("--failure-timeout", "3s", "--grace-period", "0s")


def founded(launch, zones):
    cluster = ZonedCluster(launch.node, zones, *FLAGS)
    return cluster, Dataset(cluster[0], 5000)


def grown_and_shrunk(launch, zones):
    """Nodes join zone by zone, with two of a fourth zone, which then leave."""
    cluster, data = founded(launch, zones[:3])
    for number, zone in enumerate(sorted(zones[3:] + "dd")):
        cluster.start(f"n{number:02}", "--zone", zone)
        cluster.await_settled()
    for node in cluster.nodes[-2:]:
        assert node.stop() == 0
    return cluster, data


CASES = [(4, founded, "pause"), (7, grown_and_shrunk, "kill"), (12, founded, "kill")]
if "ALL_ZONE_CASES" in os.environ:
    CASES = list(itertools.product(range(4, 13), (founded, grown_and_shrunk), ("kill", "pause")))


@pytest.mark.parametrize("size, history, how", CASES)
def test_the_loss_of_the_largest_zone_costs_no_key(launch, size, history, how):
    cluster, data = history(launch, ("abc" * 4)[:size])
    cluster.await_apart()
    votes = cluster.votes()
    assert 2 * max(votes.values()) < votes.total()
    assert not any(data.missing(node) for node in cluster.lose("a", how))


def test_nothing_survives_a_zone_with_most_votes_as_status_says(launch):
    cluster, data = founded(launch, "aab")
    assert cluster[0].ask_haloctl("status")["survival"]["zone"]["keys"] == 0
    assert "the zone a has 2 of 3 votes" in cluster[0].haloctl("status").stdout
    assert data.missing(cluster.lose("a", "kill")[0]) == data.values.keys()


def test_what_would_survive_is_unknown_while_a_node_is_silent(launch):
    cluster, _ = founded(launch, "ab")
    cluster[1].pause()
    assert "What would survive a loss is unknown: b " in cluster[0].haloctl("status").stdout
