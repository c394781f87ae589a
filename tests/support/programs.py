"""Other people's programs that tests run."""

import os
import shutil

import pytest


def program(name, folder=None):
    """Its path. Without it the test skips, or fails in CI."""
    if found := shutil.which(name, path=folder or f"{os.environ.get('PATH', '')}:/usr/sbin"):
        return found
    notice = f"This test needs {name}. .ci/run shows how to install it."
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(notice)
