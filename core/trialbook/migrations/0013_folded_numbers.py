"""Participants' numbers are unique whatever their case or Unicode form."""

import sqlalchemy
from alembic import op

from trialbook.participants.enrolment.numbering import folded, stored_fold
from trialbook.sdk.migrations import run_sql

revision = "0013"
down_revision = "0012"

# Only rows that the index could not take as they are, since each update is a trail entry.
_UNUSUAL = """
    select id, study_id, number from participants where study_id in (
        select study_id from participants group by study_id
        having count(distinct lower(number)) < count(*) or bool_or(number !~ '^[ -~]*$'))
    order by id
"""


def upgrade() -> None:
    run_sql("""
        alter table participants add folded_number text collate "C";
        set local trialbook.reason = 'Numbers are now compared in any case and Unicode form.';
    """)
    connection, taken = op.get_bind(), set()
    update = sqlalchemy.text("update participants set folded_number = :fold where id = :id")
    for row_id, study_id, number in connection.exec_driver_sql(_UNUSUAL).all():
        key = study_id, folded(number)
        # A later twin stays, under a key that no number has.
        if fold := f"{folded(number)}\n{row_id}" if key in taken else stored_fold(number):
            connection.execute(update, {"fold": fold, "id": row_id})
        taken.add(key)
    run_sql("""
        set local trialbook.reason = '';
        -- Sealed now, since a later migration could not alter a table with a trigger pending.
        set constraints seal immediate;
        set constraints seal deferred;
        -- In the collation "C", lower() changes only A to Z, on every server.
        create unique index on participants (coalesce(folded_number, lower(number)), study_id);
    """)
