"""Immutable events, the entries that the database derives from them, and notes beside them."""

from pathlib import Path

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table diary_events (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            uid text not null,
            diary text not null,
            entry text not null,  -- DAY in a daily diary, else DAY.UUID
            day date not null,
            parent text,
            seen text[] not null,  -- every event of the entry that its author knew of
            release_id bigint not null references releases,
            form text not null,
            answers jsonb not null,
            missing jsonb not null,
            hidden text[] not null,
            flags jsonb not null,
            derived text[] not null,  -- the paths that nobody typed
            is_deleted boolean not null,
            is_resolution boolean not null,
            source text not null check (source in ('participant', 'paper', 'correction')),
            actor text not null,
            reason text not null,
            made_at timestamptz not null,  -- by the device's clock
            local_time timestamp not null,
            received_at timestamptz not null,
            unique (participant_id, uid),
            check (uid <> all (seen) and (parent is null or parent = any (seen)))
        );
        create index on diary_events (participant_id, diary, entry);
        create index on diary_events (study_id) where source = 'correction';
        create table diary_entries (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            diary text not null,
            entry text not null,
            day date not null,
            release_id bigint not null references releases,
            form text not null,
            answers jsonb not null,
            missing jsonb not null,
            hidden text[] not null,
            flags jsonb not null,
            is_deleted boolean not null,
            source text not null,
            heads text[] not null,  -- the events that no other has seen, the leading one first
            conflicts text[] not null,  -- paths, or '' for the whole entry
            is_merged boolean not null,  -- then it has only what was typed
            first_time timestamp not null,
            last_time timestamp not null,
            last_event_id bigint not null,
            unique (participant_id, diary, entry)
        );
        create index on diary_entries (participant_id, last_event_id);
        create index on diary_entries (study_id) where conflicts <> '{}';
        create table diary_notes (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            entry_id bigint not null references diary_entries,
            kind text not null check (kind in ('annotation', 'question', 'answer', 'review')),
            question_id bigint references diary_notes,
            event_id bigint references diary_events,  -- the correction that a review is of
            text text not null,
            author text not null,
            author_id bigint references users,
            made_at timestamptz not null,
            received_at timestamptz not null default now(),
            check ((kind = 'answer') = (question_id is not null)),
            check ((kind = 'review') = (event_id is not null))
        );
        create index on diary_notes (participant_id);
        create index on diary_notes (entry_id);
        """
    )
    protect_table("diary_events", "participant", identifying=["answers", "reason"])
    protect_table("diary_entries", "participant", identifying=["answers"])
    protect_table("diary_notes", "participant", identifying=["text"])
    run_sql(
        """revoke update on diary_events, diary_notes from trialbook_app;
           revoke insert, update on diary_entries from trialbook_app"""
    )
    run_sql(Path(__file__).with_name("0001_deriving.sql").read_text())
