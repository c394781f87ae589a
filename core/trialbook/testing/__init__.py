"""pytest fixtures on real PostgreSQL and Redis: `pytest_plugins = ["trialbook.testing"]`."""

from collections.abc import Iterator

import pytest
from flask import Flask

from trialbook.platform import Platform, open_platform
from trialbook.plugins.registry import Registry
from trialbook.services.valkey import redis_address
from trialbook.settings import Settings
from trialbook.testing.harness import Client, Trial
from trialbook.web.app import create_app

__all__ = ["Client", "Trial", "app", "platform", "plugin_registry", "redis_url", "trial"]


@pytest.fixture(scope="session")
def plugin_registry() -> Registry:
    return Registry.discover()


@pytest.fixture(scope="session")
def platform(
    tmp_path_factory: pytest.TempPathFactory, plugin_registry: Registry
) -> Iterator[Platform]:
    """A new home with its own embedded server, so that no test can reach a real installation."""
    settings = Settings(tmp_path_factory.mktemp("home"), sign_ins_per_minute=10_000)
    with open_platform(settings, plugin_registry) as opened:
        yield opened


@pytest.fixture(scope="session")
def redis_url(platform: Platform) -> Iterator[str]:
    with redis_address(platform.settings) as address:
        yield address


@pytest.fixture(scope="session")
def app(platform: Platform, redis_url: str) -> Flask:
    application = create_app(platform, redis_url)
    application.testing = True
    return application


@pytest.fixture
def trial(platform: Platform, app: Flask) -> Iterator[Trial]:
    """A new study with the sites `main` and `other`, and every installed plugin enabled."""
    made = Trial(platform, app)
    yield made
    made.put_away()
