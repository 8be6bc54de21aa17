"""Runs the halobench program."""

import json
import os
import subprocess

from harness.nodes import BIN


def run(words, *more, **options):
    """`words` is split at spaces; `more` are whole arguments."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    command = [BIN / "halobench", *words.split(), *more]
    return subprocess.run(command, text=True, timeout=120, **options)


def report(words, *more, **options):
    done = run(words, *more, "--json", **options)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def brief_comparison(words, keys="20k"):
    """The words of a `compare` that is over quickly, on whatever cores there are."""
    cores = sorted(os.sched_getaffinity(0))
    return f"compare {words} --keys {keys} --timeout 60s --cores {cores[0]},{cores[-1]}"


def contenders(shape):
    """Their names, for each figure of a shape in `compare`'s JSON."""
    return {figure: list(series) for figure, series in shape["figures"].items()}
