"""Participants' accounts, links and devices, and a receipt for everything that a device sends."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table portal_accounts (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null unique,
            is_active boolean not null default false,
            is_bound boolean not null default false,
            pin text,  -- encrypted, as are the next two
            email text,
            phone text,
            channels text[] not null default '{email,push}',
            quiet_from time not null default '21:00',
            quiet_until time not null default '08:00',
            language text not null default '',
            time_zone text not null default '',
            pin_failures integer not null default 0
        );
        create table portal_links (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            secret_hash text not null unique,
            channel text not null,  -- empty for one that staff handed over
            is_reminder boolean not null,
            scope text not null default '',  -- the one thing that it opens, or empty for the app
            failure text not null default '',
            created_at timestamptz not null default now(),
            expires_at timestamptz not null,
            revoked_at timestamptz
        );
        create index on portal_links (participant_id);
        create table portal_devices (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            link_id bigint not null references portal_links,
            secret_hash text not null unique,
            scope text not null default '',  -- its link's
            browser text not null,
            subscription text,  -- for Web Push; encrypted
            created_at timestamptz not null default now(),
            seen_on date not null,
            revoked_at timestamptz
        );
        create index on portal_devices (participant_id);
        create table portal_receipts (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            device_id bigint not null references portal_devices,
            uid text not null,
            digest text not null,
            kind text not null,
            made_at timestamptz,  -- by the device's clock
            received_at timestamptz not null,
            clock_offset bigint not null,  -- seconds that the device was behind, when it sent this
            state text not null
                check (state in ('stored', 'quarantined', 'accepted', 'replaced', 'set_aside')),
            -- These four are only for what could not be stored.
            payload text,
            payload_file_id bigint references files,
            problems jsonb,
            note text not null default '',
            unique (participant_id, uid, digest)
        );
        create index on portal_receipts (study_id, participant_id) where state = 'quarantined';
        create table survey_responses (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            entry_id bigint not null references form_entries,
            language text not null,
            local_time timestamp not null,
            received_at timestamptz not null
        );
        create index on survey_responses (participant_id);

        -- A secret must be found before its study is known.
        create function portal_holder(hash text)
        returns table (study_id bigint, participant_id bigint)
        language sql stable security definer set search_path = public, pg_temp as $$
            select study_id, participant_id from portal_devices
                where secret_hash = hash and revoked_at is null
            union all
            select study_id, participant_id from portal_links
                where secret_hash = hash and revoked_at is null and expires_at > now()
        $$;
        """
    )
    protect_table("portal_accounts", "participant", secret=["pin", "email", "phone"])
    protect_table("portal_links", "participant", secret=["secret_hash"])
    protect_table("portal_devices", "participant", secret=["secret_hash", "subscription"])
    protect_table("portal_receipts", "participant", identifying=["payload", "problems", "note"])
    protect_table("survey_responses", "participant")
