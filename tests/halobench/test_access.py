"""TLS and logins, for `load` and `replay`."""

import pytest

from client.test_client import make_certificate
from halobench.bench import report, run


@pytest.fixture
def users(tmp_path):
    (tmp_path / "users").write_text("app:hunter2\n")
    return tmp_path / "users"


@pytest.fixture
def pem(tmp_path):
    return make_certificate(tmp_path / "node.pem")


@pytest.mark.parametrize("protocol", ["text", "meta", "binary"])
def test_values_of_any_size_come_back_whole_after_a_login_over_tls(launch, pem, users, protocol):
    node = launch.node("-Y", users, "-S", "-Z", "-o",
                       f"ssl_chain_cert={pem},ssl_ca_cert={pem},ssl_verify_mode=2")
    access = f"-a {node.endpoint} --protocol {protocol} --tls-ca {pem} --tls-cert {pem}"
    result = report(f"load {access} -p 20 -n 400 -s 0.5 -k 50 --value-size 1-500k --prefill"
                    " --verify --login-file", users)
    assert (result["hit_ratio"], result["errors"]) == (1, 0)
    assert result["server_cpu"] is not None
    assert report(f"replay baseline -n 500 --no-cost {access} --login-file", users)["errors"] == 0


@pytest.mark.parametrize("protocol", ["text", "binary"])
def test_a_wrong_password_is_refused_and_an_unwanted_one_is_not_stored(launch, users, protocol):
    strict, plain = launch.node("-Y", users, "-S"), launch.node()
    users.write_bytes(b"\xef\xbb\xbfapp:wrong\r\n")
    words = f"load --protocol {protocol} -n 5 -s 0 --login-file {users} -a"
    assert "refused the login of 'app'" in run(words, strict.endpoint).stderr
    report(words, plain.endpoint)
    assert plain.stats()["cmd_set"] == 0


def test_a_certificate_must_be_trusted_and_name_the_server(launch, pem):
    words = f"load -n 5 -a {launch.node('-Z', '-o', f'ssl_chain_cert={pem}').endpoint}"
    assert "certificate is not trusted" in run(f"{words} --tls").stderr
    assert "hostname mismatch" in run(f"{words} --tls-ca {pem} --tls-name other.test").stderr
    report(f"{words} --tls-ca {pem} --tls-name cache.test")


def test_tls_to_a_plain_server_says_so(launch):
    done = run(f"load --tls --timeout 500ms -a {launch.node().endpoint}")
    assert done.returncode == 1
    assert "TLS" in done.stderr


@pytest.mark.parametrize("flag", ["--tls-ca", "--tls-cert", "--login-file"])
def test_a_file_that_cannot_be_read_is_named(flag, tmp_path):
    done = run(f"load -a {tmp_path}/socket {flag} {tmp_path}/none")
    assert done.returncode == 2
    assert f"{tmp_path}/none" in done.stderr
