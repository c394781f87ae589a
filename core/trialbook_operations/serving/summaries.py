"""Advancing each study's summaries in the background, so that a page has little to catch up on."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from sqlalchemy import select

from trialbook.base.clock import current_time, stopped_at
from trialbook.participants.models import PARTICIPANTS
from trialbook.participants.summaries.catching_up import keep, outdated
from trialbook.participants.summaries.editions import AHEAD, Edition, editions_of, name_of
from trialbook.participants.summaries.summary import Summary
from trialbook.runtime.context import WORKER, StudyContext
from trialbook.runtime.platform import Platform
from trialbook.studies.access import all_studies, enter_study, get_study
from trialbook.studies.sites import list_sites
from trialbook.worker import WORKER_ACTOR

log = logging.getLogger(__name__)

_ANYONE = select(PARTICIPANTS.c.id).limit(1)
_FIRST_SECONDS, _LEAST_REST, _LONGEST_REST = 5, 20, 120
#: It rests this many times as long as it has worked, which leaves the processor to busy users.
_REST_PER_SECOND = 10


def keep_summaries(platform: Platform, stop: threading.Event) -> None:
    rest: float = _FIRST_SECONDS
    while not stop.wait(rest):
        start = time.monotonic()
        try:
            advance_summaries(platform, stop)
        except Exception as error:
            log.warning("Summaries will be advanced later, after: %s", type(error).__name__)
        rest = min(max((time.monotonic() - start) * _REST_PER_SECOND, _LEAST_REST), _LONGEST_REST)


def advance_summaries(platform: Platform, stop: threading.Event | None = None) -> bool:
    """One pass. It gives False if it left some to another process that was at work on them."""
    with platform.acting_as(WORKER_ACTOR) as ctx:
        ids = [study.id for study in all_studies(ctx) if study.status != "archived"]
    return all([advance_study(platform, each, stop) for each in ids])  # noqa: C419


def advance_study(platform: Platform, study_id: int, stop: threading.Event | None = None) -> bool:
    """Each summary has a transaction of its own, and one that fails keeps no other back."""
    is_done = True
    for summary, moment in _due(platform, study_id):
        if stop and stop.is_set():
            return False
        try:
            with stopped_at(moment), _inside(platform, study_id) as ctx:
                is_done &= keep(ctx, summary, editions_of(ctx, summary, list_sites(ctx)))
        except Exception as error:  # its message could quote study data
            log.warning(
                "The summary %s of study %s was not kept, after: %s",
                name_of(summary),
                study_id,
                type(error).__name__,
            )
    return is_done


def _due(platform: Platform, study_id: int) -> list[tuple[Summary, datetime]]:
    """Those that are behind now, and then those that will be needed after the coming midnight."""
    with _inside(platform, study_id) as ctx:
        if ctx.plugins.missing or not ctx.db.value(_ANYONE):
            return []
        sites, now = list_sites(ctx), current_time()
        wanted: dict[Edition, tuple[Summary, datetime]] = {}
        for moment in (now, now + AHEAD):
            with stopped_at(moment):
                for summary in ctx.plugins.collect("summaries"):
                    for edition in editions_of(ctx, summary, sites):
                        wanted.setdefault(edition, (summary, moment))
        behind = outdated(ctx, list(wanted))
    return list(dict.fromkeys(due for edition, due in wanted.items() if edition.id in behind))


@contextmanager
def _inside(platform: Platform, study_id: int) -> Iterator[StudyContext]:
    with platform.acting_as(WORKER_ACTOR) as ctx:
        yield enter_study(ctx, get_study(ctx, study_id), WORKER, despite_missing_plugins=True)
