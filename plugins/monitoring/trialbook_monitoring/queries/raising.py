"""Keeping queries in step with the forms: those of rules, and those on missing forms."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any

from trialbook.sdk import (
    Refusal,
    StudyContext,
    enqueue,
    get_participant,
    hold_participant,
    list_participants,
    list_releases,
    release_design,
)
from trialbook_crf.api import Casebook
from trialbook_hookspecs import Job
from trialbook_monitoring.queries.records import UNSETTLED, all_queries_of, has_queries
from trialbook_monitoring.queries.rules import QUERY_RULE, FaultKey, current_faults, rules_of
from trialbook_monitoring.queries.threads import insert_query, move_query

_BATCH = 50


def apply_rules(ctx: StudyContext, participant_id: int) -> None:
    """The caller holds the participant's lock."""
    # Most have none, and asking costs a fraction of the whole query.
    queries = all_queries_of(ctx, participant_id) if has_queries(ctx, participant_id) else []
    designs = (release_design(ctx, each.id) for each in list_releases(ctx))
    if not (queries or any(rules_of(design).valid for design in designs)):
        return
    participant = get_participant(ctx, participant_id)
    rules = rules_of(release_design(ctx, participant.release_id)).valid
    if not (rules or queries):
        return
    casebook = Casebook(ctx, participant)
    saved = casebook.entries
    entries = {entry.id: entry for entry in saved.values()}
    faults = current_faults(casebook)
    answered: set[FaultKey] = set()
    for query in queries:
        if query.entry_id is None:
            if query.address and (entered := saved.get(query.address)):
                with ctx.because("The missing form was entered"):
                    ctx.db.update("queries", query.id, entry_id=entered.id)
            continue
        key = query.entry_id, query.rule, query.path
        if query.state not in UNSETTLED:
            if key in faults and query.accepted == faults[key].fingerprint:
                answered.add(key)
        elif query.entry_id not in entries:
            move_query(ctx, participant, query, "cancel", "The form was removed.", "")
        elif key in faults:
            answered.add(key)
        elif query.rule and query.rule not in rules:
            move_query(ctx, participant, query, "cancel", "The rule was retired.", "")
        elif query.rule:
            move_query(ctx, participant, query, "close", "The rule is satisfied.", "")
    for key, fault in faults.items():
        entry_id, name, path = key
        if key not in answered and fault.is_ripe and not entries[entry_id].is_locked:
            body = fault.rule.item.body
            insert_query(
                ctx,
                participant,
                entries[entry_id],
                path=path,
                text=body["label"],
                priority=body["priority"],
                rule=name,
            )


def run_all_rules(ctx: StudyContext) -> None:
    """For rules that are new, or that read today's date. In batches, so that saves never wait
    long."""
    ctx.require("queries.raise")
    ids = [each.id for each in list_participants(ctx)]
    for start in range(0, len(ids), _BATCH):
        enqueue(ctx, "monitoring.apply_rules", {"ids": sorted(ids[start : start + _BATCH])})


def _daily(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    if not ctx.study.is_frozen and any(
        release_design(ctx, each.id).of_type(QUERY_RULE) for each in list_releases(ctx)
    ):
        run_all_rules(ctx)


def _apply_batch(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    for participant_id in payload["ids"]:
        with suppress(Refusal):  # removed, or the study was locked, since this was queued
            apply_rules(ctx, hold_participant(ctx, participant_id).id)


JOBS = [
    Job("monitoring.apply_rules", _apply_batch),
    Job("monitoring.daily_rules", _daily, timedelta(days=1)),
]
