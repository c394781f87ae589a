-- The same entries and digests as before, for less work. An array of scalars and jsonb values has
-- the same text in json as in jsonb, and json need not take each value apart first.

create function audit_content_digest(salt uuid, reason text, before jsonb, after jsonb)
returns bytea language sql stable
    return sha256(convert_to(json_build_array(salt, reason, before, after)::text, 'UTF8'));

create function audit_entry_digest(
    id bigint, study bigint, batch uuid, at timestamptz, user_id bigint, actor text, role text,
    source text, database_user text, action text, table_name text, row_id bigint, site bigint,
    participant bigint, content_digest bytea
) returns bytea language sql stable
    return sha256(convert_to(json_build_array(
        id, study, batch, extract(epoch from at), user_id, actor, role, source,
        database_user, action, table_name, row_id, site, participant
    )::text, 'UTF8') || content_digest);

-- Only functions that have fixed their search path may call it.
create or replace function audit_append(
    study bigint, action text, table_name text, row_id bigint, site bigint, participant bigint,
    before jsonb, after jsonb
) returns void language plpgsql as $$
declare
    actor text := local_setting('actor');
    account bigint := local_setting('user_id');
    role text := local_setting('role');
    source text := local_setting('source');
    reason text := local_setting('reason');
    salt uuid := gen_random_uuid();
    content bytea := audit_content_digest(salt, reason, before, after);
    entry bigint := nextval('audit_entries_id_seq');
    moment timestamptz := clock_timestamp();
    open uuid;
    own uuid;
begin
    if actor is null then
        raise insufficient_privilege using message = 'a write needs an actor';
    end if;
    select b.batch into open from audit_open_batches b
        where b.transaction_id = pg_current_xact_id() and b.study_id = study;
    own := coalesce(open, gen_random_uuid());
    insert into audit_entries overriding system value values (
        entry, study, own, moment, account, actor, role, source, session_user, action, table_name,
        row_id, site, participant, reason, before, after, salt, content,
        audit_entry_digest(entry, study, own, moment, account, actor, role, source, session_user,
            action, table_name, row_id, site, participant, content));
    if open is null then
        insert into audit_open_batches values (pg_current_xact_id(), study, own);
    end if;
end $$;

-- What audit_row does for an inserted row, for all those of a statement, with the same arguments.
create function audit_inserts() returns trigger
language plpgsql security definer set search_path = public, pg_temp set timezone = 'UTC' as $$
#variable_conflict use_variable
declare
    actor text := local_setting('actor');
    account bigint := local_setting('user_id');
    role text := local_setting('role');
    source text := local_setting('source');
    reason text := local_setting('reason');
    site_column text := tg_argv[1];
    participant_column text := tg_argv[2];
    study bigint;
    last_study bigint;
    open uuid;
    own uuid;
begin
    select min(a.study_id), max(a.study_id) into study, last_study from added a;
    while study is not null loop
        if actor is null then
            raise insufficient_privilege using message = 'a write needs an actor';
        end if;
        select b.batch into open from audit_open_batches b
            where b.transaction_id = pg_current_xact_id() and b.study_id = study;
        own := coalesce(open, gen_random_uuid());
        -- Each offset keeps a costly value from being worked out again wherever it is used.
        insert into audit_entries overriding system value
        select e.id, study, own, e.at, account, actor, role, source, session_user, 'insert',
            tg_table_name, e.row_id, e.site, e.participant, reason, null, e.after, e.salt, e.content,
            audit_entry_digest(e.id, study, own, e.at, account, actor, role, source, session_user,
                'insert', tg_table_name, e.row_id, e.site, e.participant, e.content)
        from (
            select r.*, nextval('audit_entries_id_seq') as id, clock_timestamp() as at,
                (r.after ->> site_column)::bigint as site,
                (r.after ->> participant_column)::bigint as participant,
                audit_content_digest(r.salt, reason, null, r.after) as content
            from (select a.id as row_id, to_jsonb(a.*) as after, gen_random_uuid() as salt
                  from added a where a.study_id = study offset 0) r
            offset 0) e;
        if open is null then
            insert into audit_open_batches values (pg_current_xact_id(), study, own);
        end if;
        exit when study = last_study;  -- only the owner can write to several studies at once
        select min(a.study_id) into study from added a where a.study_id > study;
    end loop;
    return null;
end $$;

create or replace function audit_seal() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
declare
    open record;
    batch_digest bytea;
    head_position bigint;
    head_hash bytea;
begin
    -- Every chain of the transaction in one order, so that two transactions cannot deadlock.
    for open in with closed as (
                delete from audit_open_batches where transaction_id = new.transaction_id
                returning study_id, batch)
            select * from closed order by study_id loop
        select sha256(string_agg(digest, ''::bytea order by id)) into batch_digest
            from audit_entries where batch = open.batch;
        perform pg_advisory_xact_lock(hashtextextended('audit:' || open.study_id, 0));
        select position, hash into head_position, head_hash from audit_links
            where study_id = open.study_id order by position desc limit 1;
        insert into audit_links values (
            open.study_id, coalesce(head_position, 0) + 1, open.batch,
            sha256(coalesce(head_hash, ''::bytea) || batch_digest));
    end loop;
    return null;
end $$;

-- Runs after every migration. A table keeps the row trigger for its inserts if it has secret
-- columns or no study, if it has partitions, which take rows past a statement's trigger, or if a
-- trigger of its own could change a new row before the statement's trigger had recorded it.
create function choose_audit_triggers() returns void language plpgsql as $$
declare
    each record;
begin
    for each in
        select t.name,
            -- As protect_table gave them.
            substring(pg_get_triggerdef(audit.oid) from 'audit_row(\(.*\))$') as arguments,
            exists (select from pg_trigger where tgrelid = c.oid and tgname = 'audit_inserts') as has,
            audit.tgtype & 4 = 0 as leaves_inserts,
            t.study_column = 'study_id' and t.secret = '{}' and c.relkind = 'r'
                and not c.relhassubclass
                and exists (select from pg_attribute
                            where attrelid = c.oid and attname = 'study_id' and attnotnull)
                and not exists (
                    select from pg_trigger where tgrelid = c.oid and not tgisinternal
                        and tgtype & 6 = 4  -- after insert
                        and tgname not in ('audit', 'audit_inserts', 'write_guard')) as suits
        from protected_tables t
        join pg_class c on c.oid = to_regclass(quote_ident(t.name))
        join pg_trigger audit on audit.tgrelid = c.oid and audit.tgname = 'audit'
            and audit.tgfoid = 'audit_row'::regproc and audit.tgenabled = 'O'
    loop
        continue when each.has = each.suits and each.leaves_inserts = each.suits;
        execute format(
            'create or replace trigger audit after %s on %I for each row execute function audit_row%s',
            case when each.suits then 'update' else 'insert or update' end, each.name, each.arguments);
        execute format(case when each.suits
            then 'create or replace trigger audit_inserts after insert on %I
                  referencing new table as added execute function audit_inserts%s'
            else 'drop trigger if exists audit_inserts on %I' end, each.name, each.arguments);
    end loop;
end $$;
revoke execute on function choose_audit_triggers from public;

-- Autovacuum looks once a minute, and waits for a tenth of a table to change. Until then the planner
-- takes a study that has just been filled for an empty one. Gives the tables that it analyzed.
create function analyze_changed_tables() returns setof text
language plpgsql security definer set search_path = public, pg_temp as $$
declare
    name text;
begin
    if not pg_try_advisory_xact_lock(hashtextextended('analyze', 0)) then
        return;
    end if;
    for name in
        select relname from pg_class
        where relnamespace = 'public'::regnamespace and relkind = 'r' and relpersistence = 'p'
            and pg_has_role(relowner, 'usage')
            and pg_stat_get_mod_since_analyze(oid) >= least(500 + reltuples / 50, 20000)
        order by relpages
    loop
        execute format('analyze (skip_locked) %I', name);
        return next name;
    end loop;
end $$;

-- No query is planned by these, and sorting samples of them is most of the cost of analyzing.
alter table audit_entries alter old set statistics 0, alter new set statistics 0,
    alter salt set statistics 0, alter content_digest set statistics 0, alter digest set statistics 0;
