"""Runs the halobench program."""

import json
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
