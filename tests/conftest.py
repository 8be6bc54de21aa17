import pytest

from harness.nodes import Launcher


@pytest.fixture
def launch():
    """Starts nodes and clusters for one test. Their logs show if it fails."""
    with Launcher() as launcher:
        yield launcher
        for process in launcher.processes:
            print(f"--- {' '.join(process.process.args)}\n{process.log[-6000:]}")


@pytest.fixture(scope="module")
def module_launch():
    with Launcher() as launcher:
        yield launcher


@pytest.fixture(scope="module", params=["lone", "cluster"])
def either(request, module_launch):
    """A lone node, and then a member of a ring of three. The module's tests share it."""
    if request.param == "lone":
        return module_launch.node()
    return module_launch.steady_cluster()[0]
