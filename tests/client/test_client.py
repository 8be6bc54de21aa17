"""The client library against real clusters."""

import concurrent.futures
import itertools
import os
import subprocess
import threading

import pytest

from client.driver import KEYS, PROGRAMS, Driver, total
from harness.nodes import reserve_port
from harness.wait import PATIENCE, until

LONE_RING = ("--cluster-listen", "127.0.0.1:0")


def run_api_tests(cluster, *arguments, **environment):
    done = subprocess.run(
        [PROGRAMS / "client_api_test", "--gtest_brief=1", *arguments], capture_output=True,
        env={**os.environ, "HALOCACHE_SEED": cluster.seeds[0], **environment}, timeout=5 * PATIENCE)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")


def await_map(client, node):
    until(lambda: client.epoch == node.ask_haloctl("status")["epoch"], "the client's map")


def watchers(nodes):
    """The names of the nodes at which the client named `watcher` is registered."""
    return [node.name for node in nodes if "watcher" in node.haloctl("clients").stdout]


def make_certificate(path):
    """A file with a key and its certificate, which is its own authority."""
    made = subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", "-", "-subj",
         f"/CN={path.stem}", "-addext", "subjectAltName=IP:127.0.0.1,DNS:cache.test"],
        check=True, capture_output=True)
    path.write_bytes(made.stdout)
    return str(path)


@pytest.fixture(scope="module")
def secured(module_launch, tmp_path_factory, secret_file):
    """A cluster that wants TLS, a client's certificate and a login; and the settings for it."""
    folder = tmp_path_factory.mktemp("secured")
    certificate = make_certificate(folder / "ours.pem")
    (folder / "users").write_text("user:pass word\n")
    cluster = module_launch.steady_cluster(
        3, "-Y", folder / "users", "--secret-file", secret_file, "-Z", "-o",
        f"ssl_chain_cert={certificate},ssl_ca_cert={certificate},ssl_verify_mode=2")
    return cluster, dict(ca=certificate, certificate=certificate, user="user", password="pass word",
                         secret_file=secret_file)


def test_the_interface_works_and_nothing_is_forwarded(launch):
    cluster = launch.steady_cluster()
    run_api_tests(cluster)
    assert all(node.stats()["cmd_set"] > 0 for node in cluster.nodes)
    assert total(cluster.nodes, "forwarded_keys") == 0


def test_the_interface_works_over_tls_with_a_login(secured):
    cluster, settings = secured
    run_api_tests(cluster, "--gtest_filter=-*Hangs*", HALOCACHE_CERTIFICATE=settings["ca"],
                  HALOCACHE_SECRET_FILE=settings["secret_file"])


def test_a_refusal_names_its_cause(secured, tmp_path):
    cluster, good = secured
    other = make_certificate(tmp_path / "other.pem")

    def outcome(timeout_ms=0, **changes):
        settings = {name: value for name, value in {**good, **changes}.items() if value}
        with Driver(cluster.seeds[0], **settings) as client:
            return client.ask("set", ["key"], timeout_ms=timeout_ms)[0]

    assert outcome(server_name="cache.test") == "OK"
    for changes, cause in [
            (dict(password="wrong"), "refused the login of user"),
            (dict(user=None), "wants a login"),
            (dict(ca=other), "certificate is not trusted"),
            (dict(server_name="other.test"), "hostname mismatch"),
            (dict(server_name="127.0.0.9"), "IP address mismatch"),
            (dict(certificate=None), "certificate required")]:
        result = outcome(**changes)
        assert result.startswith("UNAUTHENTICATED: node ") and cause in result
    until(lambda: "does it require TLS?" in outcome(ca=None, timeout_ms=300))


def test_a_node_that_wants_no_login_is_not_sent_the_password(launch):
    node = launch.node(*LONE_RING)
    with Driver(node.cluster_address, user="user", password="secret") as client:
        assert client.ask("get", ["login"]) == ["MISS"]
    assert node.stats()["cmd_set"] == 0


def test_one_live_seed_is_enough_and_none_is_an_error(launch):
    node = launch.node(*LONE_RING)
    with reserve_port() as holder:
        dead = "%s:%d" % holder.getsockname()
        with Driver(dead, node.endpoint, node.cluster_address) as client:
            assert client.connected == "OK"
        with Driver(dead, connect_ms=300) as client:
            assert client.connected.startswith("UNAVAILABLE: no seed sent the map in time")


def test_a_write_after_the_node_hung_up_an_idle_connection_succeeds(launch):
    node = launch.node(*LONE_RING, "-o", "idle_timeout=1")
    node.ask_haloctl("wait", "--nodes", 1)
    with Driver(node.cluster_address) as client:
        client.store(["key"])
        until(lambda: node.stats()["idle_kicks"] > 0)
        client.store(["key"])


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_it_outlives_its_only_seed(launch, fault):
    cluster = launch.cluster(3, "--balance", "off")
    seed, *others = cluster.nodes
    with Driver(seed.cluster_address, name="watcher") as client:
        client.store(KEYS)
        unfinished = cluster.key_of(seed, "being-computed")
        with seed.connect() as computer:
            assert computer.ask(f"mg {unfinished} N600") == "HD W"
        getattr(seed, fault)()
        for verb in ("multi_get_async", "multi_get"):
            assert client.ask(verb, KEYS) == KEYS
        assert client.ask("get", [unfinished]) == ["MISS"]
        cluster.await_settled(others)
        await_map(client, others[0])
        forwarded = total(others, "forwarded_keys")
        client.store(KEYS, suffix="!")
        assert client.ask("get", KEYS) == [key + "!" for key in KEYS]
        assert total(others, "forwarded_keys") == forwarded
        until(lambda: watchers(others), "the client to register anew")


def test_a_silent_node_fails_only_its_own_keys_and_none_with_a_second_try(launch):
    cluster = launch.cluster(3, "--balance", "off", "--failure-timeout", "6s")
    owners = cluster.owners_of(KEYS)
    with Driver(cluster.seeds[0]) as client:
        client.store(KEYS)
        cluster[1].pause()
        results = client.ask("multi_get", KEYS, timeout_ms=1000)
        assert client.ask("multi_get", KEYS, timeout_ms=2000, tries=2) == KEYS
        cluster[1].resume()
        late = f"DEADLINE_EXCEEDED: node b at {cluster[1].endpoint}: no reply in time"
        assert results == [late if owners[key] is cluster[1] else key for key in KEYS]


def test_spread_reads_share_a_hot_key_between_its_holders(launch):
    cluster = launch.steady_cluster()
    place, = cluster[0].ask_haloctl("locate", "hot")
    with Driver(cluster.seeds[0]) as client:
        client.store(["hot"])
        assert client.ask("get", ["hot"] * 400, tries=3, spread=1) == ["hot"] * 400
        assert client.ask("get", ["cold"] * 20, tries=3, spread=1) == ["MISS"] * 20
    busy = {node.name for node in cluster.nodes if node.stats()["get_hits"] > 100}
    assert busy == {place["owner"], *place["followers"]} and len(busy) == 2
    assert total(cluster.nodes, "get_hits") == 400


def test_it_follows_a_join_and_a_leave_under_load(launch):
    cluster = launch.steady_cluster()
    stop = threading.Event()

    def load(client):
        for turn in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
            stored = client.ask("set", KEYS[:30], suffix=turn)
            for key, outcome, value in zip(KEYS, stored, client.ask("multi_get", KEYS[:30])):
                assert outcome.startswith("UNAVAILABLE") or value == f"{key}{turn}"

    with Driver(cluster.seeds[0]) as client, concurrent.futures.ThreadPoolExecutor() as pool:
        loading = pool.submit(load, client)
        try:
            newcomer = cluster.start("d")
            cluster.await_settled()
            cluster[0].stop()
            cluster.await_settled()
        finally:
            stop.set()
        loading.result()
        await_map(client, newcomer)
        forwarded, stores = total(cluster.nodes, "forwarded_keys"), newcomer.stats()["cmd_set"]
        client.store(KEYS)
        assert newcomer.stats()["cmd_set"] > stores
        assert total(cluster.nodes, "forwarded_keys") == forwarded


def test_it_finds_a_new_ring_by_its_seeds_name_and_not_at_a_members_old_address(launch, tmp_path):
    hosts = tmp_path / "hosts"
    hosts.write_text("127.0.0.1 seed.test\n")
    environment = {
        **os.environ, "LD_PRELOAD": "libnss_wrapper.so", "NSS_WRAPPER_HOSTS": str(hosts),
        "ASAN_OPTIONS": "verify_asan_link_order=0", "NSS_WRAPPER_DISABLE_DEEPBIND": "1"}
    with reserve_port() as holder:
        port = holder.getsockname()[1]
        first = launch.node("--cluster-listen", f"127.0.0.1:{port}")
        with Driver(f"seed.test:{port}", env=environment) as client:
            client.store(["key"])
            (tmp_path / "next").write_text("127.0.0.3 seed.test\n")
            (tmp_path / "next").replace(hosts)
            first.kill()
            stranger = launch.node("--cluster-listen", f"127.0.0.1:{port}")
            stranger.ask_haloctl("wait", "--nodes", 1)
            heir = launch.node("-l", "127.0.0.3", "--cluster-listen", f"127.0.0.3:{port}")
            client.store(["key"])
            assert (stranger.stats()["cmd_set"], heir.stats()["cmd_set"]) == (0, 1)
