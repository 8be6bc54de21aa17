import os
import pathlib

import pytest

PORTS = list(pathlib.Path("/sys/class/infiniband").glob("*/ports/*/state"))


@pytest.fixture
def device():
    """For tests that need an RDMA device. tools/test --rdma sees to it that they have one."""
    if not any("ACTIVE" in state.read_text() for state in PORTS):
        assert "HALOCACHE_EXPECT_RDMA" not in os.environ, "there is no active RDMA port"
        pytest.skip("there is no active RDMA port: run tools/test --rdma")


@pytest.fixture
def no_device():
    if PORTS:
        pytest.skip("this machine has an RDMA device")
