-- An entry is a function of the set of its events, so the order in which they came cannot matter.

-- [value, missing-data code, why it was not asked].
create function diary_answer(event diary_events, path text) returns jsonb
language sql immutable
return jsonb_build_array(event.answers -> path, event.missing -> path, case
    when path = any (event.hidden) then 'hidden'
    when path like '%.%' and not coalesce(
        event.answers -> regexp_replace(path, '\.[^.]+\.[^.]+$', '') ? split_part(path, '.', -2), false)
    then 'no row' end);

-- For each typed field and each list of rows, the answer of those who last changed it. If they
-- disagree, it is that of the first in `events`. If they disagree on what there is to answer, the
-- whole entry is in conflict.
create function diary_merge(events diary_events[], out answers jsonb, out missing jsonb, out conflicts text[])
language sql immutable as $$
    with event as (select events[place] as e, place from generate_subscripts(events, 1) place),
    paths as (
        select path, bool_or(path = any ((e).derived)) as is_derived
        from event, jsonb_object_keys((e).answers || (e).missing) path
        where path <> all ((e).derived) or jsonb_typeof((e).answers -> path) = 'array' group by path),
    bases as (  -- what its author had on the screen
        select child.place, base.e as base from event child
        join event base on (base.e).uid = any ((child.e).seen)
        where not exists (select from event later where (later.e).uid = any ((child.e).seen)
                          and (base.e).uid = any ((later.e).seen))),
    changes as (
        select path, is_derived, place, (e).uid, (e).seen, diary_answer(e, path) as answer
        from event, paths
        where case
            when (e).parent is null then diary_answer(e, path) not in ('[null, null, null]', '[null, null, "no row"]')
            -- Until its parent comes, any of its answers may be a change.
            when (e).parent not in (select (e).uid from event) then true
            else exists (select from bases where bases.place = event.place
                         and diary_answer(base, path) <> diary_answer(e, path)) end),
    latest as (
        select path, (array_agg(answer order by place))[1] as answer,
               count(distinct answer) > 1 as is_disputed,
               bool_or(is_derived or answer -> 2 <> 'null') as is_structural
        from changes one where not exists (
            select from changes other where other.path = one.path and one.uid = any (other.seen))
        group by path)
    select coalesce(jsonb_object_agg(path, answer -> 0) filter (where answer -> 0 <> 'null'), '{}'),
           coalesce(jsonb_object_agg(path, answer -> 1) filter (where answer -> 1 <> 'null'), '{}'),
           case when bool_or(is_disputed and is_structural) then array[''] else
               coalesce(array_agg(path order by path collate "C") filter (where is_disputed), '{}') end
    from latest
$$;

-- Gives whether it had to change the entry.
create function diary_derive(whose bigint, which text, key text) returns boolean
language plpgsql set search_path = public, pg_temp as $$
declare
    events diary_events[];
    tips diary_events[];
    state diary_events;
    disputed text[] := '{}';
    merged boolean := false;
    merge record;
begin
    -- The participant's own words lead, and an entry leads its deletion.
    select array_agg(e order by source <> 'participant', is_deleted, made_at desc, uid collate "C")
    into events from diary_events e where participant_id = whose and diary = which and entry = key;
    tips := events;
    if cardinality(events) > 1 then
        select coalesce(array_agg(events[place] order by place), events) into tips
        from generate_subscripts(events, 1) place
        where not exists (select from unnest(events) other where (events[place]).uid = any (other.seen));
    end if;
    state := tips[1];
    if cardinality(tips) > 1 and exists (
        select from unnest(tips) tip where tip.is_deleted <> state.is_deleted or not tip.is_deleted
            and (tip.answers - tip.derived, tip.missing) <> (state.answers - state.derived, state.missing))
    then
        if exists (select from unnest(tips) tip where (tip.is_deleted, tip.release_id, tip.source)
                   <> (state.is_deleted, state.release_id, state.source))
           -- Deleting and starting again leaves nothing in common to merge from.
           or exists (select from unnest(events) e where e.is_deleted or e.release_id <> state.release_id)
        then
            disputed := array[''];
        else
            select * into merge from diary_merge(events);
            disputed := merge.conflicts;
            merged := disputed <> array[''];
            if merged then
                select merge.answers, merge.missing, '{}', '{}'
                into state.answers, state.missing, state.hidden, state.flags;
            end if;
        end if;
    end if;
    insert into diary_entries as old (
        study_id, site_id, participant_id, diary, entry, day, release_id, form, answers, missing,
        hidden, flags, is_deleted, source, heads, conflicts, is_merged, first_time, last_time,
        last_event_id)
    select state.study_id, state.site_id, whose, which, key, state.day, state.release_id, state.form,
        state.answers, state.missing, state.hidden, state.flags, state.is_deleted, state.source,
        array(select uid from unnest(tips)), disputed, merged, min(local_time), max(local_time), max(id)
    from unnest(events)
    on conflict (participant_id, diary, entry) do update set
        (day, release_id, form, answers, missing, hidden, flags, is_deleted, source, heads,
         conflicts, is_merged, first_time, last_time, last_event_id)
        = (excluded.day, excluded.release_id, excluded.form, excluded.answers, excluded.missing,
           excluded.hidden, excluded.flags, excluded.is_deleted, excluded.source, excluded.heads,
           excluded.conflicts, excluded.is_merged, excluded.first_time, excluded.last_time,
           excluded.last_event_id)
        where to_jsonb(old) - 'id' <> to_jsonb(excluded) - 'id';
    return found;
end $$;
revoke execute on function diary_derive from public;

create function diary_follow() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
begin
    perform diary_derive(new.participant_id, new.diary, new.entry);
    return null;
end $$;
create trigger derive after insert on diary_events for each row execute function diary_follow();

-- Gives how many entries differed from their events. One that has no events counts as deleted.
create function diary_rebuild() returns bigint
language plpgsql security definer set search_path = public, pg_temp as $$
declare
    strays bigint;
begin
    if current_study() is null or not all_sites() or current_participant() is not null then
        raise insufficient_privilege using message = 'a rebuild needs all sites';
    end if;
    update diary_entries d set is_deleted = true, heads = '{}', conflicts = '{}'
    where study_id = current_study() and not is_deleted and not exists (
        select from diary_events e
        where (e.participant_id, e.diary, e.entry) = (d.participant_id, d.diary, d.entry));
    get diagnostics strays = row_count;
    return strays + (
        select count(*) filter (where diary_derive(participant_id, diary, entry))
        from (select distinct participant_id, diary, entry from diary_events
              where study_id = current_study()) entries);
end $$;
