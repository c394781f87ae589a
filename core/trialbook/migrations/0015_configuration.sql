-- A study's configuration revision is a number that changes with every write to a steady table, and
-- never comes back. Processes keep what they have read of those tables under it.

alter table protected_tables add is_steady boolean not null default false;

-- Derived, so it has no trail. Each write adds a random mark, and the revision is made of them all.
-- A single row for each study would make its writers wait for each other.
create table configuration_marks (
    study_id bigint not null,
    mark bigint not null default uuid_hash_extended(gen_random_uuid(), 0),
    primary key (study_id, mark)
);
alter table configuration_marks enable row level security;

-- It is volatile so that, called after a lock, it sees what was committed during the wait.
create function configuration_revision(study bigint) returns bigint
language plpgsql security definer set search_path = public, pg_temp as $$
begin
    return (select bit_xor(mark) from configuration_marks where study_id = study);
end $$;

-- A transaction that passes the walls would read other studies' rows too, so it has none.
create function current_revision() returns bigint language sql
    return case when row_security_active('studies'::regclass)
        then configuration_revision(current_study()) end;

create function revise_configuration() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
begin
    delete from configuration_marks where study_id = new.study_id and mark in (
        select mark from configuration_marks where study_id = new.study_id for update skip locked);
    insert into configuration_marks (study_id) values (new.study_id);
    -- So that the writer forgets what it has read. No setting holds back a message of this level.
    raise info using errcode = 'TB002', message = 'the configuration has changed';
    return null;
end $$;

create function set_steady(name text) returns void language plpgsql as $$
begin
    update protected_tables t set is_steady = true where t.name = set_steady.name and scope = 'study';
    if not found then
        raise invalid_parameter_value using
            message = format('%s must be a protected table of the whole study', name);
    end if;
    execute format('create or replace trigger revise after insert or update on %I'
        ' for each row execute function revise_configuration()', name);
    -- What was read while it was not steady must not count.
    insert into configuration_marks (study_id) select id from studies;
end $$;
revoke execute on function set_steady from public;

select set_steady(name) from unnest(array['study_plugins', 'releases', 'alert_rules']) name;

-- Rights must be found before the transaction has its study.
create function memberships_of(account bigint, study bigint) returns table (
    id bigint, role text, site_ids bigint[], expires_on date, ended_at timestamptz,
    permissions text[]
) language plpgsql stable security definer rows 1 set search_path = public, pg_temp as $$
begin
    return query select m.id, m.role, m.site_ids, m.expires_on, m.ended_at, r.permissions
        from memberships m join roles r on (r.study_id, r.name) = (m.study_id, m.role)
        where m.user_id = account and m.study_id = study and m.ended_at is null;
end $$;

drop function token_owner;
create function token_owner(hash text) returns table (
    token_id bigint, study_id bigint, user_id bigint, membership_id bigint, scopes text[],
    expires_on date, revoked_at timestamptz
) language plpgsql stable security definer rows 1 set search_path = public, pg_temp as $$
begin
    return query select t.id, t.study_id, m.user_id, m.id, t.scopes, t.expires_on, t.revoked_at
        from api_tokens t join memberships m on m.id = t.membership_id where t.token_hash = hash;
end $$;

-- Gives the outcome of an earlier write with this key, once any that is still running has ended.
create function await_page_write(hash text) returns text language plpgsql as $$
begin
    perform pg_advisory_xact_lock(hashtextextended('page write:' || hash, 0));
    return (select outcome from public.page_writes where key_hash = hash);
end $$;

-- It now fails if a plugin has been disabled since the transaction entered the study. The setting
-- `plugins` lists those that it entered with, each as STUDY:NAME. The error is of the same class as
-- a lock's time-out, so that the work is tried again and is never recorded as refused.
create or replace function hold_study(study bigint) returns text language plpgsql as $$
declare
    state text;
begin
    perform pg_advisory_xact_lock_shared(hashtextextended('records:' || study, 0));
    state := (select case
        when locked_at is not null then 'locked'
        when exists (
            select from public.study_plugins where study_id = study and not enabled
            and study || ':' || name = any (string_to_array(public.local_setting('plugins'), ' '))
        ) then 'changed'
        when status in ('closed', 'archived') then status
        else 'open' end
        from public.studies where id = study);
    if state = 'changed' then
        raise using errcode = '55T01', message = 'a plugin was disabled meanwhile';
    end if;
    -- So that the write guard need not ask again. It is undone with a savepoint, as the lock is.
    if state = 'open' then
        perform set_config('trialbook.open_study', study::text, true);
    end if;
    return state;
end $$;

-- hold_records, and then the participant as they are after the wait. It gives no row unless the
-- study is in one of these states.
create function held_participant(participant bigint, states text[]) returns setof participants
language plpgsql rows 1 as $$
begin
    if hold_study(current_study()) = any (states) then
        return query select * from public.participants where id = participant for no key update;
    end if;
end $$;
