"""Consents and withdrawals. Neither is ever changed."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table consents (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            document text not null,
            version integer not null,
            release_id bigint not null references releases,
            language text not null,
            wording_hash text not null,
            method text not null check (method in ('app', 'paper')),
            signer text not null check (signer in ('participant', 'guardian')),
            signer_name text not null,
            relationship text not null,
            drawing jsonb not null,  -- {strokes: lists of [x, y]}
            choices jsonb not null,  -- by optional item
            comprehension jsonb not null,  -- {answers, attempts}
            taken_by text not null,  -- who countersigned the paper
            scan_id bigint references files,
            signed_on date not null,
            signed_at timestamptz not null,  -- for paper, only its place among withdrawals
            received_at timestamptz not null default now()
        );
        create index on consents (participant_id);
        create table consent_withdrawals (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            document text not null,
            item text not null,  -- empty for the whole consent
            error_id bigint unique references consents,  -- then only that record is struck out
            is_own boolean not null,
            reason text not null,
            withdrawn_on date not null,
            withdrawn_at timestamptz not null
        );
        create index on consent_withdrawals (participant_id);
        """
    )
    protect_table("consents", "participant", identifying=["signer_name", "relationship", "drawing"])
    protect_table("consent_withdrawals", "participant", identifying=["reason"])
    run_sql("revoke update on consents, consent_withdrawals from trialbook_app")
