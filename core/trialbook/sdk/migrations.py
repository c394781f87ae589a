"""For a plugin's Alembic revisions, which are named like `migrations/0001_samples.py`.

```python
from trialbook.sdk.migrations import protect_study_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        "create table freezers ("
        " id bigint generated always as identity primary key,"
        " study_id bigint not null, site_id bigint not null, name text not null)"
    )
    protect_study_table("freezers", "site")
```
"""

from collections.abc import Sequence
from typing import Literal

from alembic import op

__all__ = ["protect_study_table", "protect_table", "run_sql", "set_steady", "set_writable"]


def run_sql(script: str) -> None:
    """Run statements exactly as written, with no parameter syntax."""
    op.get_bind().exec_driver_sql(script, execution_options={"no_parameters": True})


def protect_study_table(
    table: str,
    scope: Literal["study", "site", "participant"],
    *,
    writable: Literal["until_closed", "until_locked", "always"] = "until_closed",
    always_writable: Sequence[str] = (),
    blinded: Sequence[str] = (),
    identifying: Sequence[str] = (),
    secret: Sequence[str] = (),
) -> None:
    """Give a table row-level security, the audit trail, a ban on deleting and a write guard.

    It needs a bigint `id` and `study_id`; for a site also `site_id`; for a participant also
    `participant_id`. The foreign key that ties those together is added here. The application
    has no rights on a table until this has run.

    The table refuses writes once its study is closed, unless `writable` or `always_writable` says
    otherwise: see `set_writable`. The trail withholds `blinded` and `identifying` columns from
    readers without that right, and never holds `secret` ones.
    """
    protect_table(table, scope, blinded=blinded, identifying=identifying, secret=secret)
    set_writable(table, writable, always_writable=always_writable)


def set_writable(
    table: str,
    writable: Literal["until_closed", "until_locked", "always"],
    *,
    always_writable: Sequence[str] = (),
) -> None:
    """Declare, or change, how long a table that is protected already takes writes.

    "until_closed" is for study data. "until_locked" is for review and safety reports, which go on
    in a closed study until it is locked or archived. "always" is for access, settings and what is
    made from locked data. An update that changes only `always_writable` columns is never refused.

    A write that comes too late raises the `Refusal` that `ctx.require_open()` raises. Migrations
    are not held to this.
    """
    op.get_bind().exec_driver_sql(
        "select set_writable(%s, %s, %s::text[])", (table, writable, list(always_writable))
    )


def set_steady(table: str) -> None:
    """Declare that a protected table of the whole study is small and seldom written, so that
    `ctx.db.steady` may keep its rows between transactions.

    Each write to it makes every process read all of the study's steady tables again.
    """
    op.get_bind().exec_driver_sql("select set_steady(%s)", (table,))


def protect_table(
    table: str,
    scope: Literal["study", "site", "participant"],
    *,
    blinded: Sequence[str] = (),
    identifying: Sequence[str] = (),
    secret: Sequence[str] = (),
) -> None:
    """Superseded by `protect_study_table`, and kept for the migrations that call it.

    It adds no write guard, so the table takes writes in a closed or locked study until a later
    migration calls `set_writable`.
    """
    op.get_bind().exec_driver_sql(
        "select protect_table(%s, %s, %s::text[], %s::text[], %s::text[])",
        (table, scope, list(blinded), list(identifying), list(secret)),
    )
