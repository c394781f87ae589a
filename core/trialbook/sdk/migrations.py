"""For a plugin's Alembic revisions, in `migrations/NNNN_subject.py` with `revision = "NNNN"`."""

from collections.abc import Sequence
from typing import Literal

from alembic import op

__all__ = ["protect_table", "run_sql"]


def run_sql(script: str) -> None:
    """Run statements exactly as written, with no parameter syntax."""
    op.get_bind().exec_driver_sql(script, execution_options={"no_parameters": True})


def protect_table(
    table: str,
    scope: Literal["study", "site", "participant"],
    *,
    blinded: Sequence[str] = (),
    identifying: Sequence[str] = (),
    secret: Sequence[str] = (),
) -> None:
    """Give a table row-level security and the audit trail, and forbid deleting from it.

    It needs a bigint `id` and `study_id`; for a site also `site_id`; for a participant also
    `participant_id`. The foreign key that ties those together is added here. The application
    has no rights on a table until this has run.
    """
    op.get_bind().exec_driver_sql(
        "select protect_table(%s, %s, %s::text[], %s::text[], %s::text[])",
        (table, scope, list(blinded), list(identifying), list(secret)),
    )
