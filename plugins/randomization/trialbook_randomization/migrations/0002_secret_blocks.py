"""Block sizes that are kept out of the design."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    run_sql(
        """
        create table randomization_blocks (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            scheme text not null,
            series text not null,
            sizes integer[] not null  -- the newest row of a series holds
        );
        """
    )
    protect_table("randomization_blocks", "study", blinded=["sizes"])
    run_sql("revoke update on randomization_blocks from trialbook_app")
