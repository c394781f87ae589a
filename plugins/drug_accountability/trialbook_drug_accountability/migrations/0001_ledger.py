"""Drugs, the kit map, the ledger and dose changes."""

from trialbook.sdk.migrations import protect_table, run_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_sql(
        """
        create table study_drugs (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            code text not null,
            name text not null,
            blinded_label text not null,
            units text not null,
            dosing jsonb not null,
            groups text[] not null,
            unique (id, study_id)
        );

        create table drug_kits (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            bottle text not null,
            drug_id bigint not null,
            count integer check (count > 0),
            lot text not null,
            expires_on date,
            for_site_id bigint,
            valid_from date,
            valid_until date,
            foreign key (drug_id, study_id) references study_drugs (id, study_id),
            foreign key (for_site_id, study_id) references sites (id, study_id)
        );
        create unique index on drug_kits (study_id, lower(bottle));

        create table drug_events (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint,  -- null for what happens to the site's stock
            stock_site_id bigint not null,
            kind text not null check (kind in ('received', 'dispensed', 'returned', 'lost',
                'quarantined', 'released', 'destroyed', 'reversal')),
            bottle text not null,
            drug_id bigint not null,
            day date not null,
            count integer not null check (count >= 0),
            dispensing_id bigint references drug_events,
            last_dose_on date,
            visit text not null,
            visit_instance integer not null,
            is_picked boolean not null,
            reverses_id bigint unique references drug_events,
            note text not null,
            unblinded_note text not null,  -- by someone who knows the drug, and might name it
            request text not null,
            recorded_at timestamptz not null default clock_timestamp(),
            recorded_by text not null,
            check ((kind = 'reversal') = (reverses_id is not null)),
            foreign key (drug_id, study_id) references study_drugs (id, study_id),
            foreign key (site_id, study_id) references sites (id, study_id),
            foreign key (stock_site_id, study_id) references sites (id, study_id)
        );
        create index on drug_events (study_id, lower(bottle));
        create index on drug_events (participant_id);

        create table dose_changes (
            id bigint generated always as identity primary key,
            study_id bigint not null,
            site_id bigint not null,
            participant_id bigint not null,
            -- The first drug with its blinded label, standing for them all.
            drug_id bigint not null,
            first_day date not null,
            last_day date check (last_day >= first_day),
            dosing jsonb,  -- null for a hold
            reason text not null,
            is_withdrawn boolean not null default false,
            foreign key (drug_id, study_id) references study_drugs (id, study_id)
        );
        create index on dose_changes (participant_id);
        """
    )
    protect_table("study_drugs", "study")
    protect_table(
        "drug_kits",
        "study",
        blinded=["bottle", "drug_id", "lot", "expires_on", "valid_from", "valid_until"],
    )
    protect_table(
        "drug_events",
        "participant",
        blinded=["bottle", "drug_id", "unblinded_note"],
        identifying=["note"],
    )
    protect_table("dose_changes", "participant", identifying=["reason"])
    run_sql("revoke update on drug_events from trialbook_app")
