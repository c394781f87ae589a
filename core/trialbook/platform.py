"""One running installation: its settings, keys, plugins and database."""

import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path

from trialbook.context import Actor, Context
from trialbook.database.migrate import migrate
from trialbook.database.pool import Database
from trialbook.errors import Unavailable
from trialbook.keys import Keys
from trialbook.languages import Catalogues
from trialbook.plugins.registry import Registry
from trialbook.services.postgres import EmbeddedPostgres
from trialbook.services.shared import share
from trialbook.settings import Settings


@dataclass(frozen=True)
class Platform:
    settings: Settings
    keys: Keys
    registry: Registry
    database: Database

    @cached_property
    def folders(self) -> dict[str, Path]:
        """Where each owner keeps its templates, static files and translations."""
        plugins = {name: plugin.folder for name, plugin in self.registry.installed.items()}
        return plugins | {"core": Path(__file__).parent, "theme": theme_folder()}

    @cached_property
    def catalogues(self) -> Catalogues:
        return Catalogues(
            folder / "translations" for folder in (*self.folders.values(), self.settings.home)
        )

    @property
    def address(self) -> str:
        """For links that are made outside a request: the operator's, or else the last served."""
        served = self.settings.home / "address"
        fallback = served.read_text() if served.exists() else "http://127.0.0.1:8000"
        return self.settings.base_url.rstrip("/") or fallback

    @contextmanager
    def acting_as(self, actor: Actor, *, snapshot: bool = False) -> Iterator[Context]:
        """One transaction, committed unless the block raises. A snapshot is read-only."""
        with self.database.begin() as db:
            if snapshot:
                db.run("set transaction isolation level repeatable read, read only")
            yield Context.start(self, db, actor)
            db.commit()


@contextmanager
def open_platform(settings: Settings, registry: Registry) -> Iterator[Platform]:
    """Start or join the database, and bring its schema up to date."""
    keys = Keys(settings.home)
    with ExitStack() as stack:
        address = settings.database_url
        if not address:
            server = EmbeddedPostgres(settings.home, keys.get("database-admin"))
            address = stack.enter_context(share(server, settings.home, "postgres"))
        database = Database(address, keys.get("database-app"))
        histories = {"core": Path(__file__).parent / "migrations"}
        histories |= {name: each.folder / "migrations" for name, each in registry.installed.items()}
        migrate(database, histories)
        database.open()
        stack.callback(database.close)
        yield Platform(settings, keys, registry, database)


@cache
def theme_folder() -> Path:
    for entry in metadata.entry_points(group="trialbook.themes", name="default"):
        return Path(inspect.getfile(entry.load())).parent
    raise Unavailable("No default theme is installed. Install trialbook-themes.")


def font_folder() -> Path:
    """Noto Sans, for Latin, Cyrillic, Greek, Arabic and Devanagari."""
    return theme_folder() / "static" / "vendor" / "fonts"
