"""The outbox learns which jobs are urgent, where each one sends, and what has timed out."""

from trialbook.sdk.migrations import run_sql

revision = "0014"
down_revision = "0013"

SORT_WAITING = """
    update outbox set
        is_urgent = study_id is null or payload ? 'is_urgent'
            or job = 'portal.send' and not payload ? 'about',
        destination = coalesce(case
            when study_id is null then 'email'
            when job = 'redcap.push' then 'redcap:' || (payload ->> 'connection')
            when payload ->> 'channel' = 'webhook' then 'webhook:' || (payload ->> 'recipient')
            else payload ->> 'channel' end, '')
    where state <> 'done' and job in
        ('core.deliver', 'core.mail', 'core.mail_link', 'portal.send', 'redcap.push')
"""


def upgrade() -> None:
    run_sql(f"""
        drop function due_jobs();
        alter table outbox
            drop can_wait,
            add is_urgent boolean not null default false,
            add destination text not null default '',
            add paused_until timestamptz;  -- set by a time-out, until the destination answers

        {SORT_WAITING};

        create index on outbox (study_id, job, destination, is_urgent, run_after, id)
            where state = 'pending';
        create index on outbox (study_id, destination)
            where state = 'pending' and paused_until is not null;

        create function due_lines() returns table (
            study_id bigint, job text, destination text, is_urgent boolean, is_slow boolean,
            has_timed_out boolean)
        language sql stable security definer set search_path = public, pg_temp as $$
            with line as (
                select study_id, job, destination, is_urgent, bool_or(is_slow) as is_slow,
                       min(run_after) as since
                from outbox where state = 'pending' and run_after <= now() group by 1, 2, 3, 4
            ), pause as (
                select study_id, destination, max(least(paused_until, run_after)) as until
                from outbox where state = 'pending' and paused_until is not null group by 1, 2
            )
            select line.study_id, job, line.destination, is_urgent, is_slow, until is not null
            from line left join pause on pause.destination = line.destination
                and coalesce(pause.study_id, 0) = coalesce(line.study_id, 0)
            where until is null or until <= now() order by since
        $$;
    """)
