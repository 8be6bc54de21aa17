import secrets

import pytest

from harness.nodes import Launcher


@pytest.fixture
def launch():
    """Starts nodes and clusters for one test. Their logs show if it fails."""
    with Launcher() as launcher:
        yield launcher
        for process in launcher.processes:
            print(f"--- {' '.join(process.process.args)}\n{process.log[-6000:]}")


@pytest.fixture(scope="session")
def secret_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("secret") / "secret"
    path.write_text(secrets.token_hex(32) + "\n")
    return path


@pytest.fixture(scope="module")
def module_launch():
    with Launcher() as launcher:
        yield launcher


@pytest.fixture(scope="module", params=["lone", "no-io-uring", "cluster"])
def either(request, module_launch):
    """A lone node of either kind, then a member of a ring of three. A module's tests share it."""
    if request.param == "cluster":
        return module_launch.steady_cluster()[0]
    return module_launch.node() if request.param == "lone" else module_launch.node("--no-io-uring")
