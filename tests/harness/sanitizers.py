"""What differs under `tools/test --sanitize`."""

import os

import pytest

SANITIZED = bool(os.environ.get("HALOCACHE_SANITIZER"))


def unsanitized(why):
    """Marks a test that cannot mean anything under a sanitizer."""
    return pytest.mark.skipif(SANITIZED, reason=f"under a sanitizer, {why}")


measures_memory = unsanitized("most of a process's memory is the sanitizer's")
