"""Other projects' ways to the client library."""

import os
import shutil

import pytest

from client.driver import KEYS, Driver, total
from harness.commands import run
from harness.nodes import BIN, ROOT
from harness.sanitizers import unsanitized

EXAMPLE = ROOT / "client/example"

pytestmark = unsanitized("the library does not link into a plain program")


def build(source, folder, *options):
    run("cmake", "-G", "Ninja", "-S", source, "-B", folder, *options)
    run("cmake", "--build", folder, "--parallel", os.cpu_count())


def assert_example_runs(program, launch):
    node = launch.node("--cluster-listen", "127.0.0.1:0")
    node.ask_haloctl("wait", "--nodes", 1)
    assert run(program, node.cluster_address).splitlines() == [
        "hello", "(a miss)", "rendering the report", "report: all is well", "visit 1"]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", BIN.parent, "--component", "client", "--prefix", folder)
    return folder


def test_the_example_builds_with_find_package(prefix, tmp_path, launch):
    shutil.copytree(EXAMPLE, tmp_path / "source")
    build(tmp_path / "source", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    assert_example_runs(tmp_path / "build/halocache_example", launch)


def test_a_program_built_with_pkg_config_reads_all_its_keys_after_its_seed_is_killed(
        prefix, tmp_path, launch):
    folder = next(prefix.rglob("halocache.pc")).parent
    flags = run("pkg-config", "--cflags", "--libs", "halocache",
                env={**os.environ, "PKG_CONFIG_PATH": str(folder)}).split()
    shutil.copy(ROOT / "tests/client/driver.cc", tmp_path)
    run("c++", "-std=c++20", "-Wall", "-Wextra", "-Werror", "-MD", "driver.cc", "-o", "driver",
        *flags, cwd=tmp_path)
    included = (tmp_path / "driver.d").read_text().replace(str(prefix), "")
    assert not [word for word in ("grpc", "protobuf", "openssl") if word in included]

    cluster = launch.steady_cluster()
    with Driver(cluster.seeds[0], program=tmp_path / "driver") as client:
        client.store(KEYS)
        assert client.ask("get", KEYS) == KEYS
        assert total(cluster.nodes, "forwarded_keys") == 0
        cluster[0].kill()
        assert client.ask("get", KEYS) == KEYS


def test_fetch_content_builds_the_client_from_a_git_url_and_nothing_else(launch):
    # The same place each time, for ccache's sake.
    folder = BIN.parent / "tests/fetch_content"
    shutil.rmtree(folder, ignore_errors=True)
    origin = folder / "origin"
    for part in ("client", "cmake", "proto", "ring"):
        shutil.copytree(ROOT / part, origin / part)
    shutil.copy(ROOT / "CMakeLists.txt", origin)
    git = ("git", "-C", origin, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run(*git, "init", "--initial-branch", "main")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--message", "All that the client needs")

    (folder / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.25)
        project(application LANGUAGES CXX)
        include(FetchContent)
        FetchContent_Declare(halocache GIT_REPOSITORY "file://{origin}" GIT_TAG main)
        FetchContent_MakeAvailable(halocache)
        add_executable(application "{EXAMPLE}/example.cc")
        target_link_libraries(application PRIVATE halocache::client)""")
    hidden = ("CLI11", "GTest", "nlohmann_json", "spdlog")
    build(folder, folder / "build", *(f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in hidden))
    assert_example_runs(folder / "build/application", launch)
    shutil.rmtree(folder)
