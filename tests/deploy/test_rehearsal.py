"""The rendered StatefulSet, in network namespaces, through what a cluster goes through."""

import concurrent.futures
import contextlib
import json
import os
import secrets
import ssl
import threading
import time

import pytest

from cluster.dataset import Dataset
from deploy.control_plane import Service, StatefulSet
from deploy.manifests import Manifests
from faults.history import History
from faults.network import Network
from harness.commands import run
from harness.wait import until

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="NOT RUN: network namespaces need root")


@pytest.fixture
def apply(launch, tmp_path):
    """Applies a kustomization, and returns its StatefulSet once that is ready."""
    def apply(folder, more_secrets=None):
        files = {"halocache": {"secret": secrets.token_hex(32) + "\n"}} | (more_secrets or {})
        stateful_set = StatefulSet(Manifests(folder), files, network, launch, tmp_path)
        stateful_set.apply()
        return stateful_set

    with Network(15) as network, network.visit(0):
        yield apply


def await_one_ring(stateful_set):
    pods = list(stateful_set.pods.values())
    for pod in pods:
        pod.execute("haloctl", "wait", "--nodes", len(pods), "--timeout", "60s")
        members = json.loads(pod.execute("haloctl", "status", "--json"))["nodes"]
        assert {member["name"]: member["address"] for member in members} == {
            pod.name: pod.endpoint for pod in pods}
        assert not pod.failed_liveness


@contextlib.contextmanager
def never_missing(data, service):
    """Meanwhile, reads all of `data` over and over."""
    stop = threading.Event()

    def read():
        while not stop.wait(0.2):
            assert not data.missing(service)

    with concurrent.futures.ThreadPoolExecutor() as pool:
        reading = pool.submit(read)
        try:
            yield
        finally:
            stop.set()
        reading.result()


def test_the_cluster_stays_warm_until_every_pod_is_lost_and_is_never_stale(apply):
    started = time.monotonic()

    def done(step):
        await_one_ring(cache)
        print(f"{time.monotonic() - started:.0f} s: {step}. Clients: {dict(history.counts)}")
        assert not history.violations

    cache = apply("base")
    service = Service(cache)
    data = Dataset(service, 5000)
    with History(service, seed=1) as history:
        done("a cold start")
        with never_missing(data, service):
            cache.rollout_restart()
            done("a rolling restart")
            for replicas in (5, 3):
                cache.scale(replicas)
                done(f"scaling to {replicas}")
        assert history.counts["refused_writes"] == 0
        assert history.counts["hits"] > history.counts["misses"]  # An empty cache is never stale.

        cache.lose([1])
        done("the loss of a pod")
        assert not any(data.missing(pod) for pod in cache.pods.values())

        cache.lose([0, 1, 2])
        hits = history.counts["hits"]
        until(lambda: history.counts["hits"] > hits + 2000, "clients to be served again")
        done("the loss of every pod")
        assert data.missing(service) == data.values.keys()

        cache.lose([0, 2])  # Their addresses refuse nothing, so only their names can heal the ring.
        done("the loss of a majority")


def test_the_tls_overlay_forms_a_ring_that_serves_over_tls(apply, tmp_path):
    def issue(name, *more):
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-noenc", "-subj", f"/CN={name}", "-out", f"{name}.crt", "-keyout", f"{name}.key",
            *more, cwd=tmp_path)

    issue("ca")
    issue("tls", "-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "subjectAltName=DNS:localhost")
    files = {name: (tmp_path / name).read_text() for name in ("tls.crt", "tls.key", "ca.crt")}
    cache = apply("overlays/tls", {"halocache-tls": files})
    await_one_ring(cache)

    trust = ssl.create_default_context(cadata=files["ca.crt"])
    with cache.pods[0].connect(tls=trust) as client:
        assert client.set("key", "value") == "STORED"
    for pod in cache.pods.values():
        with pod.connect(tls=trust) as client:
            assert client.get_many(["key"]) == {"key": b"value"}
