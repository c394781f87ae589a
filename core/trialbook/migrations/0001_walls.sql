-- Row-level security. With no settings, the application sees no study's rows.

create function current_study() returns bigint language sql stable parallel safe
    return local_setting('study_id')::bigint;
create function current_account() returns bigint language sql stable parallel safe
    return local_setting('user_id')::bigint;
create function current_participant() returns bigint language sql stable parallel safe
    return local_setting('participant_id')::bigint;
create function all_sites() returns boolean language sql stable parallel safe
    return coalesce(local_setting('sites') = 'all', false);
create function current_sites() returns bigint[] language sql stable parallel safe
    return nullif(local_setting('sites'), 'all')::bigint[];

create table protected_tables (
    name text primary key,
    scope text not null check (scope in ('platform', 'study', 'site', 'participant')),
    study_column text not null,
    blinded text[] not null,
    identifying text[] not null,
    secret text[] not null
);
grant select on protected_tables to trialbook_app;

create function protect_table(
    name text, scope text,
    blinded text[] default '{}', identifying text[] default '{}', secret text[] default '{}'
) returns void language plpgsql as $$
declare
    study text := case when scope = 'platform' then '' when name = 'studies' then 'id'
        else 'study_id' end;
    site text := case when name = 'sites' then 'id'
        when scope in ('site', 'participant') then 'site_id' else '' end;
    participant text := case when name = 'participants' then 'id'
        when scope = 'participant' then 'participant_id' else '' end;
    wall text := format('%I = (select current_study())', coalesce(nullif(study, ''), 'id'));
    marked text;
begin
    foreach marked in array blinded || identifying || secret || 'id'::text loop
        execute format('select %I from %I limit 0', marked, name);  -- a misspelt mark fails here
    end loop;
    insert into protected_tables values (name, scope, study, blinded, identifying, secret);

    -- These keys stop a row from claiming one site while it points at another's participant.
    if participant = 'participant_id' then
        execute format('alter table %I add foreign key (participant_id, site_id, study_id)'
            ' references participants (id, site_id, study_id) on update cascade', name);
    elsif site = 'site_id' then
        execute format('alter table %I add foreign key (site_id, study_id)'
            ' references sites (id, study_id)', name);
    elsif study = 'study_id' then
        execute format('alter table %I add foreign key (study_id) references studies', name);
    end if;

    if site <> '' then
        wall := wall || format(
            ' and ((select all_sites()) or %I = any ((select current_sites())::bigint[]))', site);
    end if;
    if participant <> '' then
        wall := wall || format(' and ((select current_participant()) is null'
            ' or %I = (select current_participant()))', participant);
    end if;
    if scope <> 'platform' then
        execute format('alter table %I enable row level security', name);
        execute format('create policy wall on %I using (%s)', name, wall);
    end if;

    execute format(
        'create trigger audit after insert or update on %I for each row execute function audit_row(%s)',
        name,
        (select string_agg(quote_literal(argument), ', ')
            from unnest(array[study, site, participant] || secret) argument));
    execute format(
        'create trigger keep before delete or truncate on %I execute function refuse_change()', name);
    execute format('grant select, insert, update on %I to trialbook_app', name);
end $$;
revoke execute on function protect_table from public;
