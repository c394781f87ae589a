"""Sittings, with their spells of use, trials, steps and results."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None

_OWNER = """
    id bigint generated always as identity primary key,
    study_id bigint not null,
    site_id bigint not null,
    participant_id bigint not null"""


def upgrade() -> None:
    run_sql(
        f"""
        create table sittings ({_OWNER},
            uid text not null,
            battery text not null,
            visit text not null,
            visit_instance integer not null,
            release_id bigint not null references releases,
            seed bigint not null,
            age integer,  -- as the device had it, for its branches
            language text not null,
            local_time timestamp not null,
            started_at timestamptz not null,
            ended_at timestamptz,
            state text not null default 'open' check (state in ('open', 'complete', 'timed_out')),
            flags text[] not null default '{{}}',
            is_set_aside boolean not null default false,
            note text not null default '',
            unique (participant_id, uid)
        );
        create index on sittings (study_id, started_at);
        -- One for the start, and one for each time that it is resumed.
        create table sitting_spells ({_OWNER},
            sitting_id bigint not null references sittings,
            device_id bigint,  -- the portal's
            is_in_clinic boolean not null,
            device jsonb not null,
            package_hash text not null,
            clock_offset bigint not null,
            pause_seconds bigint not null,
            made_at timestamptz not null
        );
        create index on sitting_spells (sitting_id);
        create table sitting_trials ({_OWNER},
            sitting_id bigint not null references sittings,
            step text not null,
            attempt integer not null,
            run text not null,  -- two devices can each make the same attempt
            number integer not null,
            data text not null,  -- JSON, exactly as the device wrote it
            timing jsonb not null,
            digest text not null,
            made_at timestamptz not null,
            unique (sitting_id, step, run, number)
        );
        create index on sitting_trials (participant_id);
        create table sitting_steps ({_OWNER},
            sitting_id bigint not null references sittings,
            step text not null,
            release_id bigint not null references releases,
            outcome text not null check (outcome in ('done', 'skipped', 'passed')),
            attempt integer not null,
            run text not null,
            trials integer not null,
            device_scores jsonb not null,
            form text not null,
            answers jsonb not null,
            missing jsonb not null,
            hidden text[] not null,
            warnings jsonb not null,
            elapsed_ms bigint not null,
            digest text not null,
            made_at timestamptz not null,
            unique (sitting_id, step)
        );
        create table sitting_results ({_OWNER},
            sitting_id bigint not null references sittings,
            step text not null,
            version integer not null,
            scores jsonb not null,
            flags text[] not null,
            scoring_version integer,
            scorer text not null,
            release_id bigint not null references releases,  -- of the scoring version and norms
            age integer,  -- for the norms
            input_hash text not null,
            reason text not null,
            scored_at timestamptz not null default now(),
            unique (sitting_id, step, version)
        );
        create index on sitting_results (participant_id);
        """
    )
    protect_table("sittings", "participant", identifying=["age", "note"])
    protect_table("sitting_spells", "participant")
    protect_table("sitting_trials", "participant", identifying=["data"])
    protect_table("sitting_steps", "participant")
    protect_table("sitting_results", "participant", identifying=["age", "reason"])
