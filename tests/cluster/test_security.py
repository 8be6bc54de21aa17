"""A cluster with a secret or with certificates, and the strangers that it must keep out."""

import contextlib
import hmac
import os
import socket
import ssl
import struct
import subprocess

import pytest

from client.driver import Driver
from cluster.dataset import Dataset
from cluster.test_forwarding import frame, greeting
from harness.nodes import BIN, reserve_port, run_node
from harness.wait import PATIENCE, until

OURS, THEIRS = "the secret of our cluster", "the secret of some stranger"
RING = ("--cluster-listen", "127.0.0.1:0")
# A forwarded get of `k` that asks for no value.
FORWARDED = greeting() + frame(b"\x00\x00\x00\x01k")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """For `ours` and `theirs`: a secret, an authority, and a certificate that names no address."""
    folder = tmp_path_factory.mktemp("credentials")
    for side, secret in (("ours", OURS), ("theirs", THEIRS)):
        (folder / side).write_text(secret + "\n")
        for name, signer in ((f"{side}-ca", ""),
                             (side, f"-CA {side}-ca.crt -CAkey {side}-ca.key")):
            command = ("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc "
                       f"-subj /CN={name} -out {name}.crt -keyout {name}.key {signer}")
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def secret(files, side="ours"):
    return "--secret-file", files / side


def tls(files, side="ours", trusting="ours"):
    return ("--cluster-tls-cert", files / f"{side}.crt", "--cluster-tls-key", files / f"{side}.key",
            "--cluster-tls-ca", files / f"{trusting}-ca.crt")


def both(files):
    return secret(files) + tls(files)


# What the cluster has, what the stranger has, and what the cluster's log is to say of it.
STRANGERS = {
    "no secret": (secret, lambda files: (), "no secret"),
    "wrong secret": (secret, lambda files: secret(files, "theirs"), "another secret"),
    "no certificate": (tls, lambda files: (), "TLS handshake"),
    "wrong certificate": (tls, lambda files: tls(files, "theirs"), "TLS handshake"),
    "certificate alone": (both, tls, "no secret"),
}
each_stranger = pytest.mark.parametrize("ours, theirs, why", STRANGERS.values(), ids=STRANGERS)


def call(port, files, flags, purpose, request):
    """Does on a peer or log port what a node with `flags` would. Returns the first bytes that
    follow the handshakes, or none if it is hung up on."""
    given = dict(zip(flags[::2], flags[1::2]))
    with contextlib.ExitStack() as stack, contextlib.suppress(ConnectionError, ssl.SSLError):
        peer = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
        if "--cluster-tls-cert" in given:
            context = ssl.create_default_context(cafile=files / "ours-ca.crt")
            context.check_hostname = False
            context.load_cert_chain(given["--cluster-tls-cert"], given["--cluster-tls-key"])
            peer = stack.enter_context(context.wrap_socket(peer))
        if "--secret-file" in given:
            key = given["--secret-file"].read_bytes().strip()
            hellos = b"HALS" + os.urandom(16)
            peer.sendall(hellos)
            hellos += peer.recv(20)
            peer.sendall(sign(key, purpose, b"caller", hellos))
            if not (proof := peer.recv(32)):
                return b""
            assert proof == sign(key, purpose, b"callee", hellos)
        peer.sendall(request)
        answer = peer.recv(1 << 16)
        return b"" if answer.startswith(b"\x15\x03") else answer  # A TLS alert.
    return b""


def sign(key, *parts):
    return hmac.digest(key, b"".join(b"%d:%s" % (len(part), part) for part in parts), "sha256")


@pytest.mark.parametrize("ours", [secret, tls, both])
def test_members_forward_replicate_and_fail_over(launch, files, ours):
    cluster = launch.steady_cluster(3, *ours(files))
    a, b, c = cluster.nodes
    data = Dataset(a, count=1000, size=1000)
    with a.connect() as client:
        for key in map(cluster.key_of, cluster.nodes):
            data.values[key] = os.urandom(700_000)
            assert client.set(key, data.values[key]) == "STORED"
    assert c.haloctl("get", "key999").stdout.encode() == data.values["key999"]
    b.kill()
    cluster.await_settled()
    assert not data.missing(c)


@each_stranger
def test_a_stranger_can_neither_join_nor_run_an_admin_command(launch, files, ours, theirs, why):
    member = launch.node(*RING, *ours(files))
    before = member.ask_haloctl("wait", "--nodes", 1)["epoch"]
    stranger = launch.node(*RING, "--join", member.cluster_address, *theirs(files))
    member.await_log(f"refused 127.0.0.1 on the cluster port: .*{why}")
    for command in ("status", "locate k", "hotkeys", "clients", "watch", "recover --yes",
                    "get k", "flush --yes", "drain a --yes", "move a 10%", "balance pause"):
        done = member.haloctl(*command.split(), credentials=theirs(files))
        assert (done.returncode, done.stdout) == (1, "")
        assert "secret" in done.stderr or "cert" in done.stderr
    assert "epoch" not in stranger.log
    assert member.ask_haloctl("wait", "--nodes", 1)["epoch"] == before
    assert member.log.count("refused") <= 2  # Of dozens of calls.


@each_stranger
def test_a_stranger_can_neither_forward_nor_read_the_log(launch, files, ours, theirs, why):
    with reserve_port() as first, reserve_port() as second:
        peer_port, log_port = first.getsockname()[1], second.getsockname()[1]
        node = launch.node(*RING, "--peer-port", peer_port, "--log-port", log_port, *ours(files))
    node.ask_haloctl("wait")
    for _ in range(20):
        assert call(peer_port, files, theirs(files), b"forward", FORWARDED) == b""
        assert call(log_port, files, theirs(files), b"pull", struct.pack("<QQ", 1, 0)) == b""
    node.await_log(rf"refused 127.0.0.1:\d+ on the peer port: .*{why}")
    node.await_log(f"refused 127.0.0.1 on the log port: .*{why}")
    assert node.log.count("refused") < 10
    assert node.stats()["cmd_get"] == 0

    assert call(peer_port, files, ours(files), b"forward", FORWARDED).startswith(greeting())
    assert node.stats()["cmd_get"] == 1


@pytest.mark.parametrize("ours, theirs", [
    (secret, lambda files: ()),
    (secret, lambda files: secret(files, "theirs")),
    (tls, lambda files: tls(files, "theirs", trusting="ours")),
], ids=["no secret", "wrong secret", "wrong certificate"])
def test_a_false_seed_gives_no_map(launch, files, ours, theirs):
    seed = launch.node(*RING, *theirs(files))
    node = launch.node(*RING, "--join", seed.cluster_address, *ours(files))
    seed.await_log("refused 127.0.0.1 on the cluster port")
    assert "in no ring" in node.haloctl("wait", "--timeout", "0s").stderr
    assert seed.haloctl("status", credentials=ours(files)).returncode == 1


@pytest.mark.parametrize("ours, theirs", [
    (secret, lambda files: secret(files, "theirs")),
    (tls, lambda files: tls(files, "theirs")),
], ids=["secret", "certificate"])
def test_a_refusal_does_not_pass_for_a_death(launch, files, ours, theirs):
    cluster = launch.cluster(2, *ours(files))
    a, b = cluster.nodes
    a.pause()  # So that it never finds the address closed.
    b.kill()
    impostor = launch.node("--cluster-listen", b.cluster_address, *theirs(files))
    a.resume()
    impostor.await_log("refused 127.0.0.1 on the cluster port")
    assert a.haloctl("wait", "--nodes", 1, "--timeout", "3s").returncode == 1
    impostor.kill()
    cluster.await_settled([a])


def test_a_rolling_restart_replaces_the_secret_and_loses_nothing(launch, files, tmp_path):
    cluster = launch.steady_cluster(3, *secret(files))
    data = Dataset(cluster[0], count=300)
    for step, lines in enumerate([(OURS, THEIRS), (THEIRS, OURS), (THEIRS,)]):
        (path := tmp_path / str(step)).write_text("\n".join(lines))
        for node in list(cluster.nodes):
            assert node.stop() == 0
            cluster.start(node.name, "--secret-file", path, cluster_address=node.cluster_address)
            cluster.await_settled()
        assert cluster[0].haloctl("status", credentials=secret(files, "theirs")).returncode == 0
        assert cluster[0].haloctl("status", credentials=secret(files)).returncode == int(step == 2)
    assert not data.missing(cluster[0])


def test_the_client_library_needs_the_credentials_too(launch, files):
    node = launch.node(*RING, *both(files))
    certified = dict(cluster_ca=files / "ours-ca.crt", cluster_cert=files / "ours.crt",
                     cluster_key=files / "ours.key")
    for settings in (dict(secret=OURS), dict(secret_file=files / "ours")):
        with Driver(node.cluster_address, name="insider", **certified, **settings) as client:
            client.store(["key"])
            until(lambda: "insider" in node.haloctl("clients").stdout)

    def outcome(**settings):
        with Driver(node.cluster_address, connect_ms=300, **settings) as client:
            return client.connected

    until(lambda: outcome(secret=THEIRS, **certified).startswith("UNAUTHENTICATED"))
    until(lambda: outcome(**certified).startswith("UNAUTHENTICATED"))
    assert "needs cluster_tls" in outcome(secret=OURS)
    assert "it is empty" in outcome(secret="")


def test_line_ends_and_a_byte_order_mark_do_not_change_a_secret(launch, files, tmp_path):
    node = launch.node(*RING, *secret(files))
    for text in (OURS, OURS + "\r\n", "\ufeff" + OURS + "\n\n"):
        (tmp_path / "secret").write_bytes(text.encode())
        done = subprocess.run(
            [BIN / "haloctl", "--node", node.cluster_address, "wait"], capture_output=True,
            env={**os.environ, "HALOCTL_SECRET_FILE": str(tmp_path / "secret")})
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("content, cause", [
    (b"", "it is empty"),
    (b"\xef\xbb\xbf \r\n", "it is empty"),
    (b"hunter2\n", "too short"),
    (OURS.encode() + b"\nhunter2\n", "too short"),
    (OURS.encode("utf-16"), "not UTF-8 text"),
    (b"# The secret of hunter2's cluster\n" + OURS.encode(), "comment"),
    (b"hunter2" * 100_000, "too large"),
    (None, "No such file"),
], ids=range(8))
def test_an_unfit_secret_is_refused_and_not_shown(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "secret").write_bytes(content)
    done = run_node(*RING, "--secret-file", tmp_path / "secret")
    assert done.returncode == 2 and cause in done.stderr and "hunter2" not in done.stderr


@pytest.mark.parametrize("flags, cause", [
    ("--cluster-tls-cert ours.crt", "both a certificate and its authority"),
    ("--cluster-tls-ca ours-ca.crt", "both a certificate and its authority"),
    ("--cluster-tls-cert ours.crt --cluster-tls-ca ours-ca.crt", "the certificate's key"),
    ("--cluster-tls-cert ours.crt --cluster-tls-key theirs.key --cluster-tls-ca ours-ca.crt",
     "'theirs.key' as the cluster's key"),
    ("--cluster-tls-cert ours.crt --cluster-tls-key ours.key --cluster-tls-ca ours",
     "'ours' as the cluster's authority"),
    ("--secret-file=", "it takes a path"),
    # This address is for documentation, so no machine has it.
    ("--cluster-listen 192.0.2.1", "--insecure"),
    ("-Y ours --insecure", "clients must authenticate"),
    ("-S -Y ours", "clients must authenticate"),
    ("-Z -o ssl_chain_cert=ours.crt,ssl_ca_cert=ours-ca.crt,ssl_verify_mode=2",
     "clients must authenticate"),
])
def test_a_node_does_not_start_with_an_open_door(files, flags, cause):
    done = run_node(*RING, *flags.split(), cwd=files)
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("flags", [secret, tls, lambda files: ("--insecure",)])
def test_credentials_or_consent_let_a_node_go_beyond_loopback(files, flags):
    assert "cannot listen on 192.0.2.1" in run_node(
        "--cluster-listen", "192.0.2.1", *flags(files)).stderr
