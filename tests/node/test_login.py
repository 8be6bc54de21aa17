"""-Y and -S."""

import os
import socket

import pytest

from harness.nodes import run_node
from harness.wire import Op, Status, packet

USERS = "app:hunter2\nops:pa:ss wörd\n"
FAILURE = "CLIENT_ERROR authentication failure"


@pytest.fixture
def users(tmp_path):
    (tmp_path / "users").write_text(USERS, "utf-8")
    return tmp_path / "users"


def plain(client, user, password):
    return client.call(Op.SASL_AUTH, "PLAIN", f"\0{user}\0{password}").status


def test_nothing_works_before_a_text_login(launch, users):
    node = launch.node("-Y", users, "-A", "-vv")
    with node.connect() as client:
        for line in ("get k", "mn", "stats", "version", "flush_all", "shutdown", "delete k"):
            assert client.ask(line) == "CLIENT_ERROR unauthenticated"
        wrong = ["app hunter", "app hunter22", "ops hunter2", "ap phunter2", "hunter2 app"]
        assert {client.set("k", login) for login in wrong + ["app " + "x" * 5000]} == {FAILURE}
        assert client.set("k", "app") == "CLIENT_ERROR bad authentication token format"
        assert client.ask("get k") == "CLIENT_ERROR unauthenticated"

        assert client.exchange("set k 0 0 11\r\napp hunter2\r\nget k\r\n") == b"STORED\r\nEND\r\n"
        assert (client.stats()["auth_cmds"], client.stats()["auth_errors"]) == (6, 5)
    with node.connect() as other:
        assert other.ask("get k") == "CLIENT_ERROR unauthenticated"
    assert "hunter" not in node.log


def test_the_binary_protocol_is_no_way_round_a_text_login(launch, users):
    with launch.node("-Y", users).connect() as client:
        client.send(packet(Op.VERSION) + b"\r\n")
        assert client.line() == "CLIENT_ERROR unauthenticated"


def test_nothing_works_before_a_sasl_login(launch, users):
    node = launch.node("-S", "-vv", env={**os.environ, "MEMCACHED_SASL_PWDB": str(users)})
    for request in [(Op.GET, "k"), (Op.SETQ, "k", "v", bytes(8)), (Op.STAT,), (Op.FLUSH,)]:
        with node.connect() as client:
            assert plain(client, "app", "wrong") == Status.DENIED
            assert client.call(*request).status == Status.DENIED
            assert client.is_closed()
    with node.connect() as text:
        text.send("version\r\n" * 3)
        assert text.is_closed()
    with node.connect() as client:
        assert client.call(Op.VERSION).status == Status.OK
        assert client.call(Op.SASL_LIST).value == b"PLAIN"
        for mechanism, login in [("CRAM-MD5", "\0app\0hunter2"), ("PLAIN", "app hunter2"),
                                 ("PLAIN", ""), ("PLAIN", "\0app\0" + "x" * 5000)]:
            assert client.call(Op.SASL_AUTH, mechanism, login).status == Status.DENIED
        assert plain(client, "app", "hunter2") == Status.OK
        assert client.call(Op.GET, "k").status == Status.NOT_FOUND
    assert "hunter" not in node.log


def test_both_logins_work_through_a_ring(launch, users, secret_file):
    cluster = launch.steady_cluster(2, "-Y", users, "-S", "--secret-file", secret_file)
    key = cluster.key_of(cluster[1])
    with cluster[0].connect() as text, cluster[0].connect() as binary:
        assert text.set("login", "ops pa:ss wörd") == text.set(key, "v") == "STORED"
        assert plain(binary, "app", "hunter2") == Status.OK
        assert binary.call(Op.GET, key).value == b"v"


@pytest.mark.parametrize("contents", [
    pytest.param(USERS.replace("\n", "\r\n").encode(), id="CRLF"),
    pytest.param(USERS.replace("\n", "\r").encode(), id="CR"),
    pytest.param(USERS.encode("utf-8-sig"), id="byte-order mark"),
    pytest.param(USERS.encode("utf-16"), id="UTF-16"),
    pytest.param(("\n" + USERS.replace("\n", "\n \t\n\n")).encode(), id="blank lines"),
    pytest.param(USERS.strip().encode(), id="no last newline"),
    pytest.param(USERS.replace("app", "app@" + socket.gethostname()).encode(), id="realm"),
])
def test_a_file_works_however_it_was_saved(launch, users, contents):
    users.write_bytes(contents)
    node = launch.node("-Y", users)
    for login in ("app hunter2", "ops pa:ss wörd"):
        with node.connect() as client:
            assert client.set("k", login) == "STORED"


def test_a_file_in_a_legacy_encoding_is_taken_byte_for_byte_with_a_warning(launch, users):
    users.write_text(USERS, "cp1252")
    node = launch.node("-Y", users)
    assert "line 2 of the password file is not UTF-8" in node.log and "line 1" not in node.log
    with node.connect() as client:
        assert client.set("k", "ops pa:ss wörd".encode("cp1252")) == "STORED"


@pytest.mark.parametrize("contents, complaint", [
    (None, "No such file"),
    (b"\n", "it names no user"),
    (b"a:b\n\nhunter2\n", "line 3 is not user:password"),
    (b"app:\n", "line 1 is not user:password"),
    (b"app:hunter2 \n", "line 1 has a space"),
    (USERS.encode("utf-16-le"), "save it as UTF-8"),
])
def test_a_bad_file_is_explained_but_not_quoted(tmp_path, contents, complaint):
    if contents is not None:
        (tmp_path / "users").write_bytes(contents)
    done = run_node("-Y", tmp_path / "users")
    assert done.returncode == 1
    assert complaint in done.stderr and "hunter" not in done.stderr
