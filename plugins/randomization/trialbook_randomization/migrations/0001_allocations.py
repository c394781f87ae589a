"""Approved schemes, their lists, and the allocations that they made."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table randomization_plans (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            scheme text not null,
            number integer not null,
            definition jsonb not null,
            hash text not null,
            reason text not null,
            approved_at timestamptz not null default now(),
            locked_at timestamptz,
            seed text,  -- encrypted
            seed_hash text,
            unique (study_id, scheme, number),
            unique (id, study_id)
        );
        comment on column randomization_plans.seed is 'kept in archives';
        create trigger immutable before update on randomization_plans for each row
            when (old.locked_at is not null and to_jsonb(old) - 'seed' <> to_jsonb(new) - 'seed')
            execute function refuse_change();

        create table randomization_lists (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            scheme text not null,
            series text not null,
            state text not null check (state in ('uploaded', 'approved', 'discarded')),
            uploaded_at timestamptz not null default now(),
            sizes jsonb not null,  -- by stratum
            warnings jsonb not null,
            fingerprint text not null,  -- salted, since a short list could be found from its hash
            source jsonb not null,  -- the file's name and hash, and the salt
            entries jsonb not null  -- by stratum: sequence numbers and arms, in order
        );
        create trigger immutable before update on randomization_lists for each row
            when (old.state <> 'uploaded' or to_jsonb(old) - 'state' <> to_jsonb(new) - 'state')
            execute function refuse_change();

        create table allocations (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint,
            -- null for a cluster that was allocated before it had participants
            participant_id bigint check ((participant_id is null) = (site_id is null)),
            scheme text not null,
            number integer not null,
            plan_id bigint not null,
            series text not null,
            strata jsonb not null,
            arm text not null,
            decision jsonb not null,  -- the method's factors, chances, draws and state
            allocated_at timestamptz not null default clock_timestamp(),
            allocated_on date not null,  -- by the site's calendar
            allocated_by text not null,
            foreign key (plan_id, study_id) references randomization_plans (id, study_id),
            unique (study_id, scheme, number),
            unique (participant_id, scheme)
        );

        create table allocation_notes (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            kind text not null check (kind in ('error', 'correction', 'unblinding')),
            scheme text not null,  -- empty for an unblinding, which covers every scheme
            strata jsonb,
            reason text not null,
            told text not null,
            noted_at timestamptz not null default clock_timestamp(),
            noted_by text not null
        );
        create index on allocation_notes (participant_id);

        create table randomization_interims (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            scheme text not null,
            measure text not null,
            count integer not null,
            pauses boolean not null,
            reached_at timestamptz not null default now(),
            resumed_at timestamptz,
            unique (study_id, scheme, measure, count)
        );
        """
    )
    protect_table("randomization_plans", "study", secret=["seed"])
    protect_table("randomization_lists", "study", blinded=["source", "entries"])
    protect_table("allocations", "participant", blinded=["arm", "decision"])
    protect_table("allocation_notes", "participant", identifying=["reason", "told"])
    protect_table("randomization_interims", "study")
    run_sql("revoke update on allocations, allocation_notes from trialbook_app")
