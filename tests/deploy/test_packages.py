"""The Debian packages and `cmake --install`, unpacked outside the checkout."""

import re
import subprocess

import pytest

from deploy.installed import assert_runs_a_cluster
from harness.commands import run
from harness.nodes import BIN


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    run("cpack", "--config", BIN.parent / "CPackConfig.cmake", "-B", folder)
    return {run("dpkg-deb", "--field", it, "Package").strip(): it for it in folder.glob("*.deb")}


@pytest.fixture(scope="module")
def root(packages, tmp_path_factory):
    folder = tmp_path_factory.mktemp("root")
    for package in packages.values():
        run("dpkg-deb", "--extract", package, folder)
    return folder


def test_each_package_has_its_own_files_and_names_what_it_needs(packages):
    expected = {"halocache": ("usr/bin/halocached", "libgrpc++"),
                "halobench": ("usr/bin/halobench", "libzstd"),
                "libhalocache-dev": ("usr/include/halocache/client.h", "libabsl-dev")}
    assert packages.keys() == expected.keys()
    for name, package in packages.items():
        contents = run("dpkg-deb", "--contents", package)
        assert [other for other, (file, _) in expected.items() if file in contents] == [name]
        assert expected[name][1] in run("dpkg-deb", "--field", package, "Depends")


def test_the_packages_run_a_cluster(root, launch, tmp_path):
    assert_runs_a_cluster(root / "usr/bin", launch, tmp_path)


def test_cmake_installs_under_the_prefix_alone(tmp_path, launch):
    run("cmake", "--install", BIN.parent, "--prefix", tmp_path)
    installed = (BIN.parent / "install_manifest.txt").read_text().split()
    assert all(path.startswith(f"{tmp_path}/") for path in installed)
    assert_runs_a_cluster(tmp_path / "bin", launch, tmp_path)


def test_systemd_accepts_the_unit(root):
    done = subprocess.run(
        ["systemd-analyze", "verify", f"--root={root}", "--man=no", "--recursive-errors=no",
         "halocached.service"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_settings_are_kept_on_upgrade_and_name_real_flags(packages, root):
    path = run("dpkg-deb", "--info", packages["halocache"], "conffiles").strip()
    assert f"EnvironmentFile=-{path}\n" in next(root.rglob("halocached.service")).read_text()
    names = re.findall(r"HALOCACHED_(\w+)=", (root / path.lstrip("/")).read_text())
    usage = run(root / "usr/bin/halocached", "--help")
    assert names and all(f"--{name.lower().replace('_', '-')} " in usage for name in names)


@pytest.mark.parametrize("command", ["halocached", "haloctl wait", "halobench load"])
def test_the_manual_page_has_every_flag(root, command):
    program, *words = command.split()
    page = subprocess.run(
        ["man", "--warnings", "--no-hyphenation", "--local-file",
         root / f"usr/share/man/man1/{program}.1.gz"], capture_output=True, text=True)
    assert (page.returncode, page.stderr) == (0, "")
    usage = run(root / "usr/bin" / program, *words, "--help")
    flags = re.findall(r"^ +(?:-\w, ?)?(--[\w-]+)", usage, re.MULTILINE)
    assert flags and set(flags) <= set(re.findall(r"--[\w-]+", page.stdout))
