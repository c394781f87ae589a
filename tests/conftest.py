import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.browser import chromium, visitor  # noqa: F401
from tests.support.processes import Installation

pytest_plugins = ["trialbook.testing"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    if not os.environ.get("TRIALBOOK_REFERENCE_DATA"):
        needing = [item for item in items if item.get_closest_marker("reference")]
        config.hook.pytest_deselected(items=needing)
        items[:] = [item for item in items if item not in needing]


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party reference files, or None."""
    folder = os.environ.get("TRIALBOOK_REFERENCE_DATA")
    return Path(folder).resolve() if folder else None


@pytest.fixture(scope="session")
def installation(platform):
    """The `trialbook` command, on the same home as the `platform` and `trial` fixtures."""
    return Installation(platform.settings.home)


@pytest.fixture(scope="session")
def server(installation):
    """A real `trialbook serve` on that home, with its own worker."""
    with installation.serving() as running:
        yield running
