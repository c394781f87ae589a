from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade():
    run_sql(
        """create table probe_notes (
            id bigint generated always as identity primary key, study_id bigint not null,
            site_id bigint not null, participant_id bigint not null,
            remark text, arm text, phone text, seed text)"""
    )
    protect_table(
        "probe_notes", "participant", blinded=["arm"], identifying=["phone"], secret=["seed"]
    )
