"""haloctl get, set, delete and flush."""

import base64
import json
import subprocess

import pytest

from client.test_client import make_certificate
from cluster.console import degraded_cluster, on_terminal
from cluster.dataset import Dataset
from harness.nodes import BIN
from harness.wait import PATIENCE


@pytest.fixture(scope="module")
def cluster(module_launch):
    return module_launch.steady_cluster()


@pytest.fixture(scope="module")
def degraded(module_launch):
    return degraded_cluster(module_launch)


def piped(node, *arguments, given=b""):
    return subprocess.run([BIN / "haloctl", "--node", node.cluster_address, *arguments],
                          input=given, capture_output=True, timeout=PATIENCE)


def test_what_is_set_is_what_any_client_gets(cluster):
    stored = cluster[0].ask_haloctl("set", "k", "hello", "--ttl", "1h", "--flags", 7, "--cost=2s")
    assert stored == {"key": "k", "stored_bytes": 5}
    with cluster[1].connect() as connection:
        _, flags, ttl, cas = connection.ask("mg k f t c").split()
    assert flags == "f7" and 3500 < int(ttl[1:]) <= 3601
    assert cluster[2].haloctl("get", "k").stdout == "hello"
    assert cluster[2].ask_haloctl("get", "k") == {
        "key": "k", "found": True, "value": "hello", "flags": 7, "cas": cas[1:],
        "cost_us": pytest.approx(2_000_000, rel=0.05)}


def test_a_deleted_key_is_a_miss_which_exits_with_1(cluster):
    assert cluster[0].haloctl("set", "doomed", "v").stdout == "Stored 1 B under doomed.\n"
    assert cluster[0].ask_haloctl("delete", "doomed", "absent") == {"deleted": ["doomed", "absent"]}
    done = cluster[0].haloctl("get", "doomed")
    assert (done.returncode, done.stdout) == (1, "") and "not in the cache" in done.stderr
    done = cluster[0].haloctl("get", "doomed", "--json")
    assert (done.returncode, json.loads(done.stdout)) == (1, {"key": "doomed", "found": False})


@pytest.mark.parametrize("text", ["", "[a,b]", "{}", "-dash", "status", "a b\r\nflush_all", "ключ"])
def test_any_text_can_be_a_key_or_a_value(cluster, text):
    key = text or "empty"
    assert piped(cluster[0], "set", "--", key, text, given=b"not this").returncode == 0
    assert piped(cluster[0], "get", "--", key).stdout == text.encode()


def test_bytes_pass_through_pipes_but_never_drive_a_terminal(cluster):
    value = bytes(range(256)) * 1000
    assert piped(cluster[0], "set", "bytes", given=value).returncode == 0
    assert piped(cluster[0], "get", "bytes").stdout == value
    assert base64.b64decode(cluster[0].ask_haloctl("get", "bytes")["value_base64"]) == value
    screen = on_terminal(cluster[0], "get", "bytes")[1]
    assert "\\x1b" in screen and "\x1b" not in screen


def test_a_key_or_value_that_is_too_large_is_refused(cluster):
    assert b"250" in piped(cluster[0], "set", "k" * 251, "v").stderr
    done = piped(cluster[0], "set", "large", given=bytes(2 << 20))
    assert done.returncode == 1 and b"too large" in done.stderr


def test_nodes_that_want_tls_and_a_login(launch, tmp_path):
    certificate, users = make_certificate(tmp_path / "ours.pem"), tmp_path / "users"
    users.write_text("user:pass:word\n")
    (tmp_path / "secret").write_text("0123456789abcdef" * 4)
    node = launch.steady_cluster(
        1, "--secret-file", tmp_path / "secret", "-Y", users, "-Z", "-o",
        f"ssl_chain_cert={certificate},ssl_ca_cert={certificate},ssl_verify_mode=2")[0]
    tls = ("--tls-ca", certificate, "--tls-cert", certificate)
    assert node.haloctl("set", "k", "v", *tls).returncode == 1
    assert node.haloctl("set", "k", "v", *tls, "--login-file", users).returncode == 0
    assert node.haloctl("get", "k", *tls, "--login-file", users).stdout == "v"
    assert "USER:PASSWORD" in node.haloctl("get", "k", "--login-file", tmp_path / "none").stderr


def test_a_login_file_that_was_saved_on_windows_serves_node_and_haloctl_alike(launch, tmp_path):
    users, secret = tmp_path / "users", tmp_path / "secret"
    users.write_bytes("user:password\r\nother:word\r\n".encode("utf-8-sig"))
    secret.write_text("0123456789abcdef" * 4)
    node = launch.steady_cluster(1, "--secret-file", secret, "-Y", users)[0]
    done = node.haloctl("set", "k", "v", "--login-file", users)
    assert done.returncode == 0, done.stderr


def test_the_keys_of_a_node_that_is_down_fail_by_its_name_and_the_rest_work(degraded):
    node = degraded[0]
    lost, safe = degraded.key_of(degraded[2]), degraded.key_of(node)
    for command in (["get", lost], ["set", lost, "v"], ["delete", lost]):
        done = node.haloctl(*command, "--timeout", "200ms")
        assert done.returncode == 1 and f"{lost}, which c owns: " in done.stderr
    assert node.haloctl("get", lost, "--tries", 2).stdout.startswith(lost[3:] + ".")
    assert node.ask_haloctl("get", lost, "--tries", 2)["cost_us"] > 0
    assert node.haloctl("set", safe, "v").returncode == 0
    done = node.haloctl("delete", lost, safe, "--timeout", "2s")
    assert (done.returncode, done.stdout) == (1, f"{safe} is gone.\n")


def test_flush_asks_first(cluster):
    data = Dataset(cluster[0], 100)
    done = piped(cluster[0], "flush", given=b"y\n")
    assert done.returncode == 1 and b"Pass --yes" in done.stderr
    code, screen = on_terminal(cluster[0], "flush", typed="\n")
    assert code == 1 and "Flush? [y/N]" in screen and not data.missing(cluster[1])
    assert on_terminal(cluster[0], "flush", typed="y\n")[0] == 0
    assert len(data.missing(cluster[1])) == 100


def test_flush_waits_for_a_dead_node_to_be_removed(launch):
    cluster = launch.cluster(3, "--failure-timeout", "2s")
    data = Dataset(cluster[0], 100)
    cluster[2].kill()
    assert cluster[0].ask_haloctl("flush", "--yes") == {"flushed": True}
    assert len(data.missing(cluster[1])) == 100


def test_flush_fails_while_a_member_may_still_serve(launch):
    done = degraded_cluster(launch)[0].haloctl("flush", "--yes", "--timeout", "300ms")
    assert done.returncode == 1
    assert "c does not answer" in done.stderr and "may still take effect" in done.stderr
