"""A node says whether it uses io_uring, and what it says is so."""

import ctypes
import os
import pathlib

import pytest

SYS_IO_URING_SETUP = 425  # On every architecture that Debian releases for, but MIPS.


def kernel_allows_io_uring():
    ring = ctypes.CDLL(None).syscall(SYS_IO_URING_SETUP, 1, ctypes.create_string_buffer(120))
    if ring >= 0:
        os.close(ring)
    return ring >= 0


def rings_of(node):
    descriptors = pathlib.Path(f"/proc/{node.process.pid}/fd").iterdir()
    return sum("io_uring" in os.readlink(descriptor) for descriptor in descriptors)


def test_each_worker_uses_io_uring_where_it_is_allowed(launch):
    node = launch.node("-t", 3)
    if not kernel_allows_io_uring():
        assert "without io_uring: the kernel refuses it: " in node.log
        assert node.stats("settings")["io_uring"] == "no"
        pytest.skip("IO_URING IS NOT TESTED: it is forbidden here, so every node ran without it")
    assert rings_of(node) == 3
    assert "batched through io_uring" in node.log
    assert node.stats("settings")["io_uring"] == "yes"


def test_a_flag_turns_it_off(launch):
    node = launch.node("--no-io-uring")
    assert rings_of(node) == 0
    assert "without io_uring: --no-io-uring is set" in node.log
    assert node.stats("settings")["io_uring"] == "no"
