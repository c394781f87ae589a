"""One running installation: its settings, keys, plugins and database."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from trialbook.context import Actor, Context
from trialbook.database.migrate import migrate
from trialbook.database.pool import Database
from trialbook.keys import Keys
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
