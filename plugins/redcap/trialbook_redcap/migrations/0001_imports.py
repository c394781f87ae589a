"""What a record export holds that no form has a place for."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table redcap_imports (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            header text[] not null
        );
        create table redcap_rows (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            event text not null,
            instrument text not null,
            instance integer not null,
            entered_forms text[] not null,
            blank_forms text[] not null,
            cells jsonb not null
        );
        create index on redcap_imports (study_id);
        create index on redcap_rows (study_id, participant_id);
        """
    )
    protect_table("redcap_imports", "study")
    protect_table("redcap_rows", "participant", identifying=["cells"])
