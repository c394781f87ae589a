"""The overview's tile: whose phones are syncing."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import any_, bindparam, func, select

from trialbook.sdk import Participant, Study, StudyContext, Summary
from trialbook_portal.models import PORTAL_DEVICES
from trialbook_portal.quarantine.records import count_held

_RECENT_DAYS = 7
_DEVICE = PORTAL_DEVICES.c
_LAST_SEEN = (
    select(_DEVICE.participant_id, func.max(_DEVICE.seen_on))
    .where(
        _DEVICE.participant_id == any_(bindparam("ids")),
        _DEVICE.revoked_at.is_(None),
        _DEVICE.scope == "",  # not a clinic's device, lent for one sitting
    )
    .group_by(_DEVICE.participant_id)
)


def _count(
    ctx: StudyContext, participants: Sequence[Participant]
) -> Iterator[tuple[int, bool, int]]:
    present = {each.id: each for each in participants if not each.has_left}
    for whose, seen_on in ctx.db.rows(_LAST_SEEN, ids=list(present)):
        yield whose, (present[whose].today() - seen_on).days <= _RECENT_DAYS, 1


SYNCING = Summary(_count)


def tile(ctx: StudyContext, study: Study) -> Mapping[str, Any]:
    counts = SYNCING.totals(ctx)
    return {"recent": counts[True], "total": counts.total(), "held": count_held(ctx)}
