"""The image, built with podman on a base made here from Debian's packages."""

import contextlib
import os
import secrets

import pytest

from cluster.dataset import Dataset
from faults.network import Network
from harness.commands import run
from harness.nodes import ROOT, Process

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="NOT RUN: podman is run as root")

HARDENED = ("--read-only", "--read-only-tmpfs=false", "--cap-drop=all",
            "--security-opt=no-new-privileges")


@pytest.fixture(scope="module")
def podman(tmp_path_factory):
    """The words that run podman on a store of its own, which holds the image `halocache`."""
    folder = tmp_path_factory.mktemp("podman")
    # podman's own defaults are above the hard limits of some machines.
    (folder / "containers.conf").write_text(
        '[containers]\ndefault_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]\n')
    podman = ["env", f"CONTAINERS_CONF={folder}/containers.conf", "podman", "--runtime=runc",
              f"--root={folder}/store"]
    run("mmdebstrap", "--variant=minbase", "bookworm", folder / "base.tar")
    run(*podman, "import", folder / "base.tar", "base")
    ccache = run("ccache", "--get-config", "cache_dir").strip()
    try:
        run(*podman, "build", "--file=deploy/Dockerfile", "--tag=halocache", "--pull=never",
            "--build-arg=BASE=base", f"--build-arg=CI={os.environ.get('CI', '')}", "--network=host",
            f"--volume={ccache}:/root/.cache/ccache", ".", cwd=ROOT)
        yield podman
    finally:
        run(*podman, "rmi", "--all", "--force")


@pytest.fixture
def start(podman, launch):
    """Starts a container on the next host of a network, and returns it once it serves."""
    def start(*arguments, options=()):
        host = len(launch.processes) + 1
        container = Process([*podman, "run", f"--name=node{host}", *HARDENED, *options,
                             f"--network=ns:{network.path(host)}", "halocache", *arguments])
        launch.processes.append(container)
        cleanup.callback(run, *podman, "rm", "--force", "--ignore", "--time=0", f"node{host}")
        container.address = network.address(host), 11211
        container.await_log("serves clients on")
        return container

    with Network(4) as network, network.visit(0), contextlib.ExitStack() as cleanup:
        yield start


@pytest.mark.parametrize("arguments, mib", [
    ([], 64), (["-m", 32], 32), (["halocached", "-m 32"], 32), (["memcached", "-m", 32], 32)])
def test_it_serves_other_hosts_from_a_read_only_root(start, arguments, mib):
    node = start(*arguments)
    with node.connect() as client:
        assert client.set("key", "value") == "STORED"
        assert client.get_many(["key"]) == {"key": b"value"}
    assert int(node.stats()["limit_maxbytes"]) == mib << 20
    assert node.stop() == 0


def test_other_arguments_are_a_command_and_the_user_is_not_root(podman):
    assert run(*podman, "run", "--rm", "--network=none", "halocache", "id", "-u") == "11211\n"


def test_three_containers_form_a_cluster(start, podman, tmp_path):
    (tmp_path / "secret").write_text(secrets.token_hex(32))
    seeds = ",".join(Network.address(host) for host in (1, 2, 3))
    options = [f"--volume={tmp_path}/secret:/secret:ro", "--env=HALOCACHED_SECRET_FILE=/secret"]
    nodes = [start("--cluster-listen=0.0.0.0", "--join", seeds, "--expect=3", f"--name={name}",
                   "--failure-timeout=3s", options=options) for name in "abc"]
    run(*podman, "exec", "node1", "haloctl", "--secret-file=/secret", "wait", "--nodes", 3)
    data = Dataset(nodes[0])
    assert nodes[0].stop() == 0
    assert not data.missing(nodes[1])


def test_the_node_heeds_the_limits_of_its_container(start):
    limits = ["--cpus=0.5", "--memory=128m"]
    cramped = start("-m", 128, options=limits)
    assert int(cramped.stats()["threads"]) == 1
    assert "-m needs at least 160 MiB in all, and the cgroup allows 128 MiB" in cramped.log

    fitting = start("-m", 64, "-t", 3, options=limits)
    assert int(fitting.stats()["threads"]) == 3
    assert "-m needs" not in fitting.log
