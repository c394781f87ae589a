"""Looking for a plugin's record: in the database, and wherever a member could read it."""

import html
import itertools
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Select, Table, Text, cast, func, literal, select, table, union_all
from werkzeug.exceptions import HTTPException

from trialbook.audit.trail import TrailFilter, described_trail
from trialbook.database.models import PROTECTED_TABLES
from trialbook.database.transaction import Transaction, contains
from trialbook.datasets.access import readable_datasets
from trialbook.participants.records import Participant
from trialbook.runtime.context import StudyContext
from trialbook.runtime.platform import Platform
from trialbook.testing.harness import Trial

_MOST_PAGES = 200
#: The core's own copies of what is written elsewhere.
COPIES = ("audit_entries", "notifications", "outbox", "summary_editions", "summary_items")
_ARGUMENT = re.compile(r"<(?:[^:>]+:)?(\w+)>")


@dataclass(frozen=True)
class Holder:
    """A column in which a text is stored."""

    table: str
    column: str
    row_id: int | None
    #: These three are as `protect_study_table` was told. The scope is None if it was not called.
    scope: str | None
    is_blinded: bool
    is_identifying: bool


def holders_of(platform: Platform, text: str) -> list[Holder]:
    """In every table, past the walls."""
    with platform.database.owner_connection() as connection:
        db = Transaction(connection)
        marks = {each.name: each for each in db.rows(select(PROTECTED_TABLES))}
        tables = db.rows("select tablename from pg_tables where schemaname = 'public'")
        found = db.rows(
            union_all(*(_having(name, text) for (name,) in tables if name not in COPIES))
        )
    return [
        Holder(
            name,
            column,
            row.get("id"),
            marks[name].scope if name in marks else None,
            is_blinded=name in marks and column in marks[name].blinded,
            is_identifying=name in marks and column in marks[name].identifying,
        )
        for name, row in found
        for column, value in row.items()
        if text.casefold() in str(value).casefold()
    ]


def _having(name: str, text: str) -> Select[str, Any]:
    row = func.to_jsonb(table(name).alias("whole_row").table_valued())
    return select(cast(literal(name), Text), row).where(cast(row, Text).ilike(contains(text)))


def declared_tables(platform: Platform, plugin: str) -> set[str]:
    """Those in its `models.py`, which writing a record has imported."""
    models = sys.modules.get(f"{platform.registry.installed[plugin].module.__name__}.models")
    found = vars(models).values() if models else ()
    return {each.name for each in found if isinstance(each, Table)}


def trail_text(ctx: StudyContext, tables: Iterable[str]) -> str:
    return "\n".join(
        f"{entry.participant} {entry.reason} {description}"
        for name in tables
        for entry, description in described_trail(ctx, TrailFilter(kind=name), lambda _: True)
    )


def dataset_texts(ctx: StudyContext) -> dict[str, str]:
    return {
        f"the dataset {each.name}": str([list(row) for row in each.rows()])
        for each in readable_datasets(ctx)
    }


def read_as(
    trial: Trial,
    plugin: str,
    role: str,
    site: str,
    participant: Participant,
    holders: Sequence[Holder],
) -> dict[str, str]:
    """Text by place: pages, the API, datasets and the trail, as a member at one site has them."""
    found = dict(_pages(trial, plugin, role, site, participant, holders))
    with trial.as_role(role, site) as ctx:
        found |= dataset_texts(ctx)
        if ctx.can("trail.read"):
            tables = {each.table for each in holders} | declared_tables(trial.platform, plugin)
            found["the audit trail"] = trail_text(ctx, sorted(tables))
    return found


def _pages(
    trial: Trial,
    plugin: str,
    role: str,
    site: str,
    participant: Participant,
    holders: Sequence[Holder],
) -> Iterator[tuple[str, str]]:
    """Its routes, the links between them, and the core's pages that show its panels."""
    browser, api, base = trial.client(role, site), trial.api(role, site), trial.study.address
    own = f"{base}/participants/{participant.id}"
    addresses = [f"{base}/", own, f"{own}/record", *_routes(trial, plugin, participant, holders)]
    for address in itertools.islice(addresses, _MOST_PAGES):
        reply = (api if address.startswith("/api/") else browser).get(address)
        assert reply.status_code < 500, f"{address} fails for the role {role}."
        text = reply.data.decode(errors="replace")
        yield address, text
        for link in map(html.unescape, re.findall(r'href="([^"#]+)', text)):
            if link not in addresses and _owner(trial, _endpoint(trial, link)) == plugin:
                addresses.append(link)


def _routes(
    trial: Trial, plugin: str, participant: Participant, holders: Sequence[Holder]
) -> Iterator[str]:
    known: dict[str, Sequence[object]] = {
        "org": [trial.study.organization],
        "study": [trial.study.slug],
        "participant_id": [participant.id],
    }
    ids = sorted({each.row_id for each in holders if each.row_id})
    for rule in trial.app.url_map.iter_rules():
        if "GET" in (rule.methods or ()) and _owner(trial, rule.endpoint) == plugin:
            options = (known.get(name, ids) for name in _ARGUMENT.findall(rule.rule))
            for values in itertools.product(*options):
                yield _ARGUMENT.sub("{}", rule.rule).format(*values)


def _endpoint(trial: Trial, address: str) -> str:
    with suppress(HTTPException):
        return str(trial.app.url_map.bind("").match(address.partition("?")[0])[0])
    return ""


def _owner(trial: Trial, endpoint: str) -> str | None:
    owners: dict[str, str] = trial.app.extensions["trialbook.owners"]
    return owners.get(endpoint.partition(".")[0])
