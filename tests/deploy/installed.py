"""A check of programs that have been installed somewhere."""

import secrets

from cluster.dataset import Dataset
from harness.commands import run
from harness.nodes import Process, reserve_port


def assert_runs_a_cluster(programs, launch, folder):
    """`programs` holds halocached and haloctl."""
    (folder / "secret").write_text(secrets.token_hex(32))
    ports = [reserve_port() for _ in range(3)]
    seeds = ["%s:%d" % port.getsockname() for port in ports]
    nodes = [Process([programs / "halocached", "-p", 0, "--cluster-listen", seed, "--join",
                      ",".join(seeds), "--expect", 3, "--secret-file", "secret",
                      "--failure-timeout", "3s"], cwd=folder) for seed in seeds]
    launch.processes += nodes
    for node in nodes:
        node.address = "127.0.0.1", int(node.await_log(r"serves clients on \S+:(\d+);")[1])
    run(programs / "haloctl", "--node", seeds[0], "--secret-file", "secret", "wait", "--nodes", 3,
        cwd=folder)
    data = Dataset(nodes[0])
    assert nodes[0].stop() == 0
    assert not data.missing(nodes[1]) and not data.missing(nodes[2])
