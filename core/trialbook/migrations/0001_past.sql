-- The study as it stood at a link of its chain. The schema `past` has a view of each table, made
-- from the trail, and a reader puts it first on the search path.

-- The last link before any that has an entry from after the moment.
create function chain_position_at(moment timestamptz) returns bigint
language sql stable security definer set search_path = public, pg_temp as $$
    select coalesce(
        (select min(l.position) - 1 from audit_entries e join audit_links l using (batch)
         where e.study_id = current_study() and e.at > moment),
        (select max(position) from audit_links where study_id = current_study()))
$$;

-- A link's hash, the last entry up to it, and the transactions that had begun but came later.
create function chain_through(link bigint, out hash text, out last_id bigint, out late uuid[])
language sql stable security definer set search_path = public, pg_temp as $$
    with entries as (
        select e.id, e.batch, l.position from audit_entries e join audit_links l using (batch)
        where e.study_id = current_study()),
    last as (select coalesce(max(id), 0) as id from entries where position <= link)
    select (select encode(hash, 'hex') from audit_links
            where study_id = current_study() and position = link),
           last.id,
           array(select distinct batch from entries where position > link and id <= last.id)
    from last
$$;

create function build_past() returns void language plpgsql as $$
declare
    each protected_tables;
begin
    create schema past;
    create view past.audit_entries with (security_invoker) as
        select * from public.audit_entries
        where id <= (select local_setting('past_last_id')::bigint)
          and batch <> all ((select local_setting('past_late')::uuid[])::uuid[]);
    for each in select * from protected_tables where scope <> 'platform' loop
        -- No row is ever deleted, so each past row has a live one, with its indexes and its wall.
        execute format(
            'create view past.%1$I with (security_invoker) as select %2$s from public.%1$I live,
                lateral (select new from past.audit_entries where table_name = %1$L
                         and row_id = live.id order by id desc limit 1) entry,
                jsonb_populate_record(live, entry.new - %3$L::text[]) was',
            each.name,
            (select string_agg(format(case
                    when attname in ('id', 'study_id', 'participant_id') then 'live.%1$I'
                    -- A site's reader cannot see the site that a participant came from.
                    when attname = 'site_id'
                        then 'case when all_sites() then was.%1$I else live.%1$I end as %1$I'
                    else 'was.%1$I' end, attname), ', ' order by attnum)
             from pg_attribute where attrelid = quote_ident(each.name)::regclass
                 and attnum > 0 and not attisdropped),
            each.secret);
    end loop;
    create view past.site_releases with (security_invoker) as
        select site_id, max(release_id) as release_id from past.adoptions
        where not cancelled and effective_at <= local_setting('past_moment')::timestamptz
        group by site_id;
    grant usage on schema past to trialbook_app;
    grant select on all tables in schema past to trialbook_app;
end $$;
revoke execute on function build_past from public;
