"""Webhooks, and members' telephone numbers."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table webhooks (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            label text not null,
            host text not null,
            url text not null,  -- encrypted, since many addresses hold a token
            secret text not null,
            removed boolean not null default false
        );
        create table member_phones (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            user_id bigint not null references users,
            phone text,  -- encrypted
            unique (study_id, user_id)
        );
        """
    )
    protect_table("webhooks", "study", secret=["url", "secret"])
    protect_table("member_phones", "study", secret=["phone"])
