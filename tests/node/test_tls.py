"""-Z and its options."""

import contextlib
import random
import shutil
import ssl
import subprocess

import pytest

from harness.nodes import run_node
from harness.wait import until
from harness.wire import Connection, Op


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    """A folder of NAME.crt and NAME.key. The authority has signed all but the stranger's."""
    folder = tmp_path_factory.mktemp("pems")
    for name in ("authority", "stranger", "server", "renewed", "client"):
        command = (
            f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={name} "
            f"-addext subjectAltName=DNS:localhost -noenc -out {name}.crt -keyout {name}.key")
        if name not in ("authority", "stranger"):
            command += " -CA authority.crt -CAkey authority.key"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def serving(folder, *options):
    files = f"ssl_chain_cert={folder}/server.crt", f"ssl_key={folder}/server.key"
    return "-Z", "-o", ",".join(files + options)


def trusting(pems, identity=None, newest=ssl.TLSVersion.TLSv1_3):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(pems / "authority.crt")
    context.maximum_version = newest
    if identity:
        context.load_cert_chain(pems / f"{identity}.crt", pems / f"{identity}.key")
    return context


def is_served(node, context):
    with contextlib.suppress(ssl.SSLError, ConnectionError), node.connect(tls=context) as client:
        return client.ask("verbosity 0") == "OK"
    return False


def test_large_and_pipelined_values_pass_through_a_ring(launch, pems):
    node = launch.steady_cluster(2, *serving(pems))[0]
    values = {f"k{number}": random.randbytes(number * 30_001) for number in range(30)}
    with node.connect(tls=trusting(pems), window=65536) as client:
        assert {client.set(key, value) for key, value in values.items()} == {"STORED"}
        client.send("".join(f"get {key}\r\n" for key in values))
        assert all(client.values() == {key: value} for key, value in values.items())
    with node.connect(tls=trusting(pems)) as client:
        assert client.call(Op.GET, "k1").value == values["k1"]


def test_plaintext_is_served_only_where_it_is_allowed(launch, pems):
    node = launch.node(*serving(pems), "-l", "127.0.0.1,notls:127.0.0.1")
    assert not is_served(node, None)
    assert is_served(node, trusting(pems))
    with Connection(node.addresses[1]) as client:
        until(lambda: client.stats()["ssl_handshake_errors"] == 1)


def test_a_stalled_handshake_holds_up_nobody(launch, pems):
    node = launch.node(*serving(pems), "-t", 1)
    with node.connect() as stalled:
        stalled.send(b"\x16\x03\x01\x02\x00\x01")
        assert is_served(node, trusting(pems))


@pytest.mark.parametrize("mode, admitted", [
    (0, [None, "client", "stranger"]), (1, [None, "client"]), (2, ["client"]), (3, ["client"]),
])
@pytest.mark.parametrize("newest", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_verify_modes(launch, pems, mode, admitted, newest):
    node = launch.node(
        *serving(pems, f"ssl_verify_mode={mode}", f"ssl_ca_cert={pems}/authority.crt"))
    assert [identity for identity in (None, "client", "stranger")
            if is_served(node, trusting(pems, identity, newest))] == admitted


@pytest.mark.parametrize("version, allows_1_2", [("2", True), ("3", False), ("tlsv1.3", False)])
def test_the_oldest_version_can_be_set(launch, pems, version, allows_1_2):
    node = launch.node(*serving(pems, f"ssl_min_version={version}"))
    assert is_served(node, trusting(pems))
    assert is_served(node, trusting(pems, newest=ssl.TLSVersion.TLSv1_2)) == allows_1_2


def test_refresh_certs_takes_new_files_only_if_they_are_good(launch, pems, tmp_path):
    def name_shown():
        with node.connect(tls=trusting(pems)) as client:
            return client.socket.getpeercert()["subject"][0][0][1]

    shutil.copytree(pems, tmp_path, dirs_exist_ok=True)
    node = launch.node(*serving(tmp_path))
    with node.connect(tls=trusting(pems)) as client:
        shutil.copy(pems / "renewed.crt", tmp_path / "server.crt")
        assert client.ask("refresh_certs").startswith("ERROR cannot use ssl_key=")
        assert name_shown() == "server"
        shutil.copy(pems / "renewed.key", tmp_path / "server.key")
        assert client.ask("refresh_certs") == "OK"
        assert name_shown() == "renewed"
        assert client.set("k", "v") == "STORED"


def test_the_key_may_be_in_the_chains_file(launch, pems, tmp_path):
    both = tmp_path / "both.pem"
    both.write_text((pems / "server.crt").read_text() + (pems / "server.key").read_text())
    assert is_served(launch.node("-Z", "-o", f"ssl_chain_cert={both}"), trusting(pems))


@pytest.mark.parametrize("option", [
    "ssl_chain_cert=absent.crt", "ssl_key=client.key", "ssl_ca_cert=client.key",
    "ssl_ciphers=bogus",
])
def test_what_cannot_be_used_is_named(pems, option):
    done = run_node(*serving(pems, option), cwd=pems)
    assert done.returncode == 1
    assert done.stderr.startswith(f"halocached: cannot use {option}: ")
