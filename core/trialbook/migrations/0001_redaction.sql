-- Redaction: the one way in which the trail changes. It can only replace text with a fixed mark.

create function redacted_text(value text, pattern text) returns text language sql immutable
    return regexp_replace(value, pattern, '[redacted]', 'gi');

-- Every string in the value. With `keys`, only those under an outer key that ends in one of them.
create function redacted_value(value jsonb, pattern text, keys jsonb default 'null') returns jsonb
language plpgsql immutable as $$
begin
    return case jsonb_typeof(value)
        when 'string' then to_jsonb(redacted_text(value #>> '{}', pattern))
        when 'array' then (
            select coalesce(jsonb_agg(redacted_value(item, pattern) order by place), '[]')
            from jsonb_array_elements(value) with ordinality as items (item, place))
        when 'object' then (
            select coalesce(jsonb_object_agg(key, case
                when keys = 'null' or keys ? split_part(key, '.', -1)
                then redacted_value(item, pattern) else item end), '{}')
            from jsonb_each(value) as items (key, item))
        else value end;
end $$;

-- `places` gives, for each column that holds free text, its keys.
create function redacted_row(whole jsonb, pattern text, places jsonb) returns jsonb
language sql immutable
    return whole || coalesce((
        select jsonb_object_agg(key, redacted_value(whole -> key, pattern, keys))
        from jsonb_each(places) as columns (key, keys) where whole ? key), '{}');

-- The entries of the current study that a redaction would change. `places` is by table.
create function entries_to_redact(pattern text, places jsonb, participant bigint)
returns setof audit_entries language sql stable as $$
    select * from audit_entries
    where study_id = current_study() and (participant is null or participant_id = participant)
      and (reason ~* pattern or places ? table_name and (
          new <> redacted_row(new, pattern, places -> table_name)
          or old <> redacted_row(old, pattern, places -> table_name)))
$$;

-- Gives the new content digest of each entry that it changed.
create function redact(pattern text, places jsonb, participant bigint) returns jsonb
language plpgsql security definer set search_path = public, pg_temp set timezone = 'UTC' as $$
declare
    target record;
    columns text;
    digests jsonb;
begin
    if current_study() is null or not all_sites() or local_setting('reason') is null then
        raise insufficient_privilege using message = 'a redaction needs all sites and a reason';
    end if;
    perform set_config('trialbook.redacting', 'on', true);
    -- Live rows first, since changing them makes entries that hold the text.
    for target in
        select table_name, array_agg(distinct row_id) as ids
        from entries_to_redact(pattern, places, participant)
        where places ? table_name group by table_name
    loop
        select string_agg(format('%1$I = r.%1$I', key), ', ') into columns
            from jsonb_object_keys(places -> target.table_name) key;
        if exists (select from pg_attribute where attname = 'revision'
                   and attrelid = quote_ident(target.table_name)::regclass) then
            columns := columns || ', revision = t.revision + 1';
        end if;
        execute format(
            'update %1$I t set %2$s from %1$I s,
                 jsonb_populate_record(s, redacted_row(to_jsonb(s), $1, $2)) r
             where s.id = t.id and s.id = any($3) and to_jsonb(r) <> to_jsonb(s)',
            target.table_name, columns)
        using pattern, places -> target.table_name, target.ids;
    end loop;
    -- A new salt, or the text could be found by guessing against the old digest.
    with changed as (
        update audit_entries e set salt = gen_random_uuid(),
            reason = redacted_text(e.reason, pattern),
            old = redacted_row(e.old, pattern, places -> e.table_name),
            new = redacted_row(e.new, pattern, places -> e.table_name)
        where e.id in (select id from entries_to_redact(pattern, places, participant))
        returning id, jsonb_build_array(salt, reason, old, new)::text as content)
    select coalesce(jsonb_object_agg(id, encode(sha256(convert_to(content, 'UTF8')), 'hex')), '{}')
        into digests from changed;
    perform set_config('trialbook.redacting', '', true);
    -- Replies kept for repeated API requests are copies too.
    update idempotency_keys
        set body = convert_to(redacted_value(convert_from(body, 'UTF8')::jsonb, pattern)::text, 'UTF8')
        where study_id = current_study() and length(body) > 0;
    perform audit_append(current_study(), 'trail.redacted', null, null, null, participant, null,
        jsonb_build_object('entries', (select count(*) from jsonb_object_keys(digests))));
    return digests;
end $$;
