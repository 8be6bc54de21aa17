"""What somebody gets who has only the repository's URL. Uncommitted changes take no part."""

import os

from deploy.installed import assert_runs_a_cluster
from harness.commands import run
from harness.nodes import ROOT


def test_a_build_from_a_git_url_installs_and_runs_a_cluster(tmp_path, launch):
    clone, prefix = tmp_path / "clone", tmp_path / "prefix"
    run("git", "clone", "--depth", 1, f"file://{ROOT}", clone)
    run(clone / "tools/build")
    run("cmake", "--install", clone / "build", "--prefix", prefix)
    os.rename(clone, tmp_path / "gone")
    assert_runs_a_cluster(prefix / "bin", launch, tmp_path)
