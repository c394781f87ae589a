"""What came from REDCap and has no place in a form, the file repository, and connections."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None

_ROW = "id bigint generated always as identity primary key, study_id bigint not null"


def upgrade() -> None:
    run_sql(
        f"""
        create table redcap_projects ({_ROW} unique, settings jsonb not null);
        create table redcap_imports ({_ROW}, header text[] not null);
        create table redcap_rows (
            {_ROW},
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

        create table redcap_reports (
            {_ROW},
            source text not null,
            made_at timestamptz not null default now(),
            summary jsonb not null,
            messages jsonb not null  -- of the summary's notices, by number
        );
        create table redcap_findings (
            {_ROW},
            site_id bigint not null,
            participant_id bigint not null,
            report_id bigint not null references redcap_reports,
            kind text not null,
            event text not null,
            form text not null,
            instance integer not null,
            field text not null,
            value text not null,
            result text not null,
            message text not null
        );
        create index on redcap_findings (report_id);

        create table redcap_switches ({_ROW}, user_id bigint not null, chosen_site_id bigint,
        unique (study_id, user_id));
        create table redcap_folders (
            {_ROW},
            site_id bigint,  -- null for every site
            parent_id bigint references redcap_folders,
            name text not null,
            role text not null  -- empty for every role
        );
        create table redcap_documents (
            {_ROW},
            site_id bigint,
            folder_id bigint references redcap_folders,
            file_id bigint not null references files,
            removed boolean not null default false
        );

        create table redcap_connections (
            {_ROW},
            for_site_id bigint,  -- null for every site
            label text not null,
            url text not null,
            token text not null,  -- encrypted
            is_active boolean not null,
            pulls_hourly boolean not null,
            adds_participants boolean not null,
            removed boolean not null default false
        );
        create index on redcap_connections (study_id);
        create table redcap_dictionaries (
            {_ROW},
            connection_id bigint not null references redcap_connections,
            dictionary jsonb not null
        );
        create table redcap_mappings (
            {_ROW},
            connection_id bigint not null references redcap_connections,
            direction text not null check (direction in ('push', 'pull')),
            source text not null,
            expression text not null,
            visit text not null,
            target text not null,
            event text not null,
            transform text not null,
            argument text not null,
            fallback text not null,
            required boolean not null,
            role text not null,  -- its author's, whose right to read the source must last
            removed boolean not null default false
        );
        create table redcap_exchanges (
            {_ROW},
            site_id bigint,
            participant_id bigint check ((participant_id is null) = (site_id is null)),
            connection_id bigint not null references redcap_connections,
            at timestamptz not null default clock_timestamp(),
            outcome text not null check (outcome in ('sent', 'held', 'refused', 'pulled',
            'not_pulled')),
            cells jsonb not null,  -- what REDCap accepted
            message text not null
        );
        create index on redcap_exchanges (connection_id, participant_id);
        """
    )
    for table in ("projects", "imports", "switches", "dictionaries", "mappings"):
        protect_table(f"redcap_{table}", "study")
    protect_table("redcap_rows", "participant", identifying=["cells"])
    protect_table("redcap_reports", "study", identifying=["messages"])
    protect_table("redcap_findings", "participant", identifying=["value", "result"])
    protect_table("redcap_folders", "site")
    protect_table("redcap_documents", "site")
    protect_table("redcap_connections", "study", secret=["token"])
    protect_table("redcap_exchanges", "participant", identifying=["cells", "message"])
    for table, who in (("folders", "true"), ("documents", "true"), ("exchanges", "all_sites()")):
        run_sql(
            f"""create policy whole_study on redcap_{table} using (study_id = current_study()
                and site_id is null and current_participant() is null and {who})"""
        )
