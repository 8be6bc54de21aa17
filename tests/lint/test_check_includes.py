"""tools/check-includes, on a project in which `app` stands on `middle`, and that on `base`."""

import subprocess

import pytest

from harness.commands import run
from harness.nodes import ROOT


@pytest.fixture
def check(tmp_path):
    """Returns the complaints, once each of the files in `includes` includes that header."""

    def complaints(includes, middle_links_base="PRIVATE"):
        files = ["app/app.cc", "middle/middle.cc", "middle/middle.h", "base/base.cc", "base/base.h",
                 "base/inline.h"]
        for name in files:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(f'#include "{includes.get(name, "stdio.h")}"\n')
        (tmp_path / "CMakeLists.txt").write_text(f"""
            cmake_minimum_required(VERSION 3.25)
            project(layers LANGUAGES CXX)
            add_library(base base/base.cc)
            add_library(middle middle/middle.cc)
            add_library(app app/app.cc)
            target_link_libraries(middle {middle_links_base} base)
            target_link_libraries(app PRIVATE middle)
            include("{ROOT}/cmake/link_graph.cmake")""")
        run("cmake", "-S", tmp_path, "-B", tmp_path / "build", "-G", "Ninja")
        done = subprocess.run([ROOT / "tools/check-includes", tmp_path, tmp_path / "build"],
                              capture_output=True, text=True)
        assert done.returncode == (1 if done.stderr else 0)
        return done.stderr.splitlines()

    return complaints


def test_a_target_may_include_what_it_links(check):
    assert check({"app/app.cc": "middle/middle.h", "middle/middle.cc": "base/base.h"}) == []


def test_a_target_may_not_include_one_that_stands_on_it(check):
    assert check({"base/base.cc": "middle/middle.h"}) == [
        "base/base.cc: includes middle/middle.h, but base does not link middle"]


def test_a_header_without_a_source_belongs_to_its_folder(check):
    assert check({"app/app.cc": "base/inline.h"}) == [
        "app/app.cc: includes base/inline.h, but app does not link base"]


def test_a_header_may_expose_only_what_is_linked_as_public(check):
    includes = {"app/app.cc": "middle/middle.h", "middle/middle.h": "base/base.h"}
    assert check(includes, "PUBLIC") == []
    assert check(includes, "PRIVATE") == [
        "middle/middle.h: includes base/base.h, but app does not link base"]
