"""Real nodes that are full keep what is lost for good if it is evicted."""

import dataclasses

import pytest

from apps.servers import measure
from apps.workloads import WORKLOADS


@pytest.mark.parametrize("server", ["lone", "ring"])
@pytest.mark.parametrize("workload, applications, least", [
    ("sessions", ["sessions"], 0.995),
    ("tokens-new-size", ["tokens"], 0.98),
    ("fresh-writes", ["results"], 0.98),
    ("load", ["newest rows"], 0.98),
    ("read-twice", ["read twice"], 0.98),
    ("counters", ["add+incr", "incr-then-add", "get-then-set"], 0.98)])
def test_what_is_not_refilled_stays(server, workload, applications, least):
    flags = ["--failure-timeout", "5s"] if server == "ring" else []
    result = measure(dataclasses.replace(WORKLOADS[workload], mebibytes=24), server, 1, flags)
    assert result.turnovers > 0 and result.refusals == 0
    for name in applications:
        assert result.scores[name].hit_ratio >= least, name
