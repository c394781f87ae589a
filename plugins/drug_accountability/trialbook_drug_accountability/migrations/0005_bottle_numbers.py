"""Finding a bottle by its number, in any case, without reading every row."""

from trialbook.sdk.migrations import run_sql

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    run_sql(
        """
        -- The walls are checked before lower() may run, so no query can seek by lower(bottle).
        -- This table is derived from the kits and the ledger, and so needs no trail.
        create table bottle_numbers (
            study_id bigint not null,
            folded text not null,
            bottle text not null,
            primary key (study_id, folded, bottle)
        );
        insert into bottle_numbers
            select study_id, lower(bottle), bottle from drug_kits
            union select study_id, lower(bottle), bottle from drug_events order by 1, 2;
        alter table bottle_numbers enable row level security;
        create policy wall on bottle_numbers using (study_id = (select current_study()));
        grant select, insert on bottle_numbers to trialbook_app;

        create function note_bottle_number() returns trigger language plpgsql as $$
        begin
            insert into bottle_numbers values (new.study_id, lower(new.bottle), new.bottle)
                on conflict do nothing;
            return null;
        end $$;
        create trigger note_number after insert or update of bottle on drug_kits
            for each row execute function note_bottle_number();
        create trigger note_number after insert or update of bottle on drug_events
            for each row execute function note_bottle_number();

        -- One index of each table begins with the study. Before a new study is in the statistics,
        -- the planner would take any such index to be as good as the one with the number.
        drop index drug_kits_study_id_lower_idx, drug_events_study_id_lower_idx;
        create unique index on drug_kits (lower(bottle), study_id);
        create index on drug_kits (study_id, bottle);
        create index on drug_kits (drug_id, count);
        create index on drug_events (study_id, bottle);
        create index on drug_events (drug_id, kind, count);
        create index on drug_events (stock_site_id);
        create index on drug_events (study_id, reverses_id) where reverses_id is not null;
        """
    )
