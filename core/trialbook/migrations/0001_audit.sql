-- The audit trail: one SHA-256 chain per study, one link per transaction. Study 0 is the platform.
-- audit/verify.py recomputes every digest here without trusting these functions.

do $$ begin
    if not exists (select from pg_roles where rolname = 'trialbook_app') then
        create role trialbook_app nologin;
    end if;
end $$;
revoke create on schema public from public;
grant usage on schema public to trialbook_app;

create function local_setting(name text) returns text language sql stable parallel safe
    return nullif(current_setting('trialbook.' || name, true), '');

create table audit_entries (
    id bigint generated always as identity primary key,
    study_id bigint not null,
    batch uuid not null,
    at timestamptz not null,
    user_id bigint,
    actor text not null,
    role text,
    source text,
    database_user text not null,
    action text not null,  -- insert, update, or the dotted name of an event
    table_name text,
    row_id bigint,
    site_id bigint,
    participant_id bigint,
    reason text,
    old jsonb,  -- the changed columns
    new jsonb not null,  -- the whole row
    salt uuid not null,
    -- Hashed apart from the rest, so that content can be redacted while who and when stay proved.
    content_digest bytea not null,
    digest bytea not null
);
-- With the study, or the planner would also read all of that study's index, for the wall.
create index on audit_entries (batch, study_id);
create index on audit_entries (study_id, id);
create index on audit_entries (table_name, row_id, id);
create index on audit_entries (participant_id, id) where participant_id is not null;

create table audit_links (
    study_id bigint not null,
    position bigint not null,
    batch uuid not null unique,
    hash bytea not null,
    primary key (study_id, position)
);

create table audit_heads (
    study_id bigint not null,
    position bigint not null,
    hash bytea not null,
    signed_at text not null,
    signature bytea not null,
    primary key (study_id, position)
);

-- The hashes of the keys that every node must hold. Only the owner reads them.
create table key_fingerprints (name text, fingerprint text, primary key (name, fingerprint));
alter table key_fingerprints enable row level security;

-- A row lives here only inside its transaction. The application can neither see nor choose it.
create unlogged table audit_open_batches (
    transaction_id xid8 not null,
    study_id bigint not null,
    batch uuid not null,
    primary key (transaction_id, study_id)
);

create function audit_append(
    study bigint, action text, table_name text, row_id bigint, site bigint, participant bigint,
    before jsonb, after jsonb
) returns void language plpgsql set search_path = public, pg_temp as $$
declare
    e audit_entries;
    opens boolean;
begin
    e.actor := local_setting('actor');
    if e.actor is null then
        raise insufficient_privilege using message = 'a write needs an actor';
    end if;
    select b.batch into e.batch from audit_open_batches b
        where b.transaction_id = pg_current_xact_id() and b.study_id = study;
    opens := e.batch is null;
    e.batch := coalesce(e.batch, gen_random_uuid());
    e.id := nextval('audit_entries_id_seq');
    e.study_id := study;
    e.at := clock_timestamp();
    e.user_id := local_setting('user_id');
    e.role := local_setting('role');
    e.source := local_setting('source');
    e.database_user := session_user;
    e.action := action;
    e.table_name := table_name;
    e.row_id := row_id;
    e.site_id := site;
    e.participant_id := participant;
    e.reason := local_setting('reason');
    e.old := before;
    e.new := after;
    e.salt := gen_random_uuid();
    e.content_digest := sha256(convert_to(
        jsonb_build_array(e.salt, e.reason, e.old, e.new)::text, 'UTF8'));
    e.digest := sha256(convert_to(jsonb_build_array(
        e.id, e.study_id, e.batch, extract(epoch from e.at), e.user_id, e.actor, e.role, e.source,
        e.database_user, e.action, e.table_name, e.row_id, e.site_id, e.participant_id
    )::text, 'UTF8') || e.content_digest);
    insert into audit_entries overriding system value select (e).*;
    if opens then
        insert into audit_open_batches values (pg_current_xact_id(), study, e.batch);
    end if;
end $$;
revoke execute on function audit_append from public;

-- Runs at commit, so a long import holds the study's lock only for its last moment.
create function audit_seal() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
declare
    open record;
    batch_digest bytea;
    head audit_links;
begin
    -- Every chain of the transaction in one order, so that two transactions cannot deadlock.
    for open in select * from audit_open_batches
            where transaction_id = new.transaction_id order by study_id loop
        select sha256(string_agg(digest, ''::bytea order by id)) into batch_digest
            from audit_entries where batch = open.batch;
        perform pg_advisory_xact_lock(hashtextextended('audit:' || open.study_id, 0));
        select * into head from audit_links
            where study_id = open.study_id order by position desc limit 1;
        insert into audit_links values (
            open.study_id, coalesce(head.position, 0) + 1, open.batch,
            sha256(coalesce(head.hash, ''::bytea) || batch_digest));
    end loop;
    delete from audit_open_batches where transaction_id = new.transaction_id;
    return null;
end $$;
create constraint trigger seal after insert on audit_open_batches
    deferrable initially deferred for each row execute function audit_seal();

-- Arguments: the study, site and participant columns, then any secret columns.
create function audit_row() returns trigger
language plpgsql security definer set search_path = public, pg_temp set timezone = 'UTC' as $$
declare
    after jsonb := to_jsonb(new);
    before jsonb;
    secret text;
begin
    if tg_op = 'UPDATE' then
        select jsonb_object_agg(key, value) into before
            from jsonb_each(to_jsonb(old)) where value is distinct from after -> key;
        if before is null then
            return null;
        elsif before ?| array['id', 'study_id'] then
            raise insufficient_privilege using message = 'a row keeps its id and its study';
        end if;
    end if;
    foreach secret in array tg_argv[3:] loop
        after := jsonb_set(after, array[secret], '"[secret]"', false);
        before := jsonb_set(before, array[secret], '"[secret]"', false);
    end loop;
    perform audit_append(
        coalesce((after ->> tg_argv[0])::bigint, 0), lower(tg_op), tg_table_name, new.id,
        (after ->> tg_argv[1])::bigint, (after ->> tg_argv[2])::bigint, before, after);
    return null;
end $$;

-- Something that changed no row, such as an export or a sign-in.
create function audit_event(action text, details jsonb) returns void
language plpgsql security definer set search_path = public, pg_temp as $$
begin
    if position('.' in action) = 0 then
        raise invalid_parameter_value using message = 'an event has a dotted name';
    end if;
    perform audit_append(
        coalesce(local_setting('study_id')::bigint, 0), action, null, null, null, null, null,
        details);
end $$;

create function refuse_change() returns trigger language plpgsql as $$
begin
    raise insufficient_privilege using message = format('%s on %s is not allowed', tg_op, tg_table_name);
end $$;
-- The exception is redact(), which runs as its owner.
create trigger append_only before update on audit_entries
    when (current_user = session_user or local_setting('redacting') is null)
    execute function refuse_change();
create trigger keep before delete or truncate on audit_entries execute function refuse_change();
create trigger append_only before update or delete or truncate on audit_links
    execute function refuse_change();
create trigger append_only before update or delete or truncate on audit_heads
    execute function refuse_change();
