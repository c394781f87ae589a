"""Participants, and finding them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import (
    ColumnElement,
    FromClause,
    Select,
    Text,
    any_,
    bindparam,
    cast,
    func,
    literal_column,
    select,
    tuple_,
)

from trialbook.base.clock import current_time
from trialbook.base.errors import NotFound, Refusal
from trialbook.database.guards import not_writable
from trialbook.database.statements import Statement
from trialbook.database.transaction import contains
from trialbook.design.protocol import is_blinded
from trialbook.design.releases import release_design
from trialbook.participants.models import PARTICIPANTS
from trialbook.runtime.context import StudyContext
from trialbook.studies.models import SITE_RELEASES, SITES, STUDIES
from trialbook_hookspecs import Phrase

STATUSES = {
    "screening": Phrase("Screening"),
    "eligible": Phrase("Eligible"),
    "ineligible": Phrase("Ineligible"),
    "screen_failure": Phrase("Screen failure"),
    "enrolled": Phrase("Enrolled"),
    "randomized": Phrase("Randomized"),
    "on_treatment": Phrase("On treatment"),
    "off_treatment": Phrase("Off treatment"),
    "completed": Phrase("Completed"),
    "withdrawn": Phrase("Withdrawn"),
    "lost_to_follow_up": Phrase("Lost to follow-up"),
    "died": Phrase("Died"),
}
BEFORE_ENROLMENT = ("screening", "eligible", "ineligible", "screen_failure")
_NOBODY = Phrase("There is no such participant at your sites.")
LEFT_EARLY = ("ineligible", "screen_failure", "withdrawn", "lost_to_follow_up", "died")
#: Someone who is off treatment is still followed up, and so is not among these.
ENDED = (*LEFT_EARLY, "completed")


@dataclass(frozen=True)
class Participant:
    """One person in a study, as they stood when they were read. `number` is what people call them,
    and `id` is what tables refer to."""

    id: int
    number: str
    status: str
    site_id: int
    site: str
    site_name: str
    #: The site's, or else the study's.
    time_zone: str
    #: The release that the participant's site has adopted.
    release_id: int | None
    created_at: datetime
    #: Stays true when they leave the study.
    enrolled: bool
    #: None before enrolment, and where an import did not know it.
    enrolled_on: date | None
    #: When they left or completed the study. None where an import did not know it.
    left_on: date | None
    #: Empty unless it is openly known.
    arm: str
    language: str
    removed_at: datetime | None
    removal_reason: str | None
    revision: int
    #: These three are codes, and None where only free text was given.
    screen_failure_reason: str | None = None
    treatment_stop_reason: str | None = None
    leaving_reason: str | None = None
    treatment_stopped_on: date | None = None
    #: None where it is not known. Someone who died after leaving has it, and keeps their status.
    died_on: date | None = None

    @property
    def has_left(self) -> bool:
        """Whether their part has ended: they were ineligible, failed screening, withdrew, were
        lost, died or completed the study."""
        return self.status in ENDED

    @property
    def has_stopped_treatment(self) -> bool:
        """Whether their status is off treatment, or a coded reason for stopping it is recorded."""
        return self.status == "off_treatment" or self.treatment_stop_reason is not None

    @property
    def has_died(self) -> bool:
        """Whether their death is recorded, even if it came after they had left."""
        return self.status == "died" or self.died_on is not None

    def today(self, now: datetime | None = None) -> date:
        """The date by the calendar at their site, now or at the given instant."""
        return (now or current_time()).astimezone(ZoneInfo(self.time_zone)).date()


def _order(number: ColumnElement[str]) -> tuple[ColumnElement[Any], ...]:
    """As the index has it. With a parameter for the digits, a prepared plan could not use that."""
    return func.rtrim(number, literal_column("'0123456789'")), func.length(number), number


def _selection(participants: FromClause) -> Select[Any]:
    zone = func.coalesce(func.nullif(SITES.c.time_zone, ""), STUDIES.c.time_zone)
    return (
        select(
            participants,
            SITES.c.code.label("site"),
            SITES.c.name.label("site_name"),
            SITE_RELEASES.c.release_id,
            zone.label("time_zone"),
        )
        .join_from(participants, SITES, SITES.c.id == participants.c.site_id)
        .join(STUDIES, STUDIES.c.id == participants.c.study_id)
        .outerjoin(SITE_RELEASES, SITE_RELEASES.c.site_id == SITES.c.id)
    )


_SELECT = _selection(PARTICIPANTS)
_HELD = _selection(
    func.held_participant(bindparam("id"), bindparam("states")).table_valued(
        *(each.name for each in PARTICIPANTS.c)
    )
).add_columns(func.current_revision().label("configuration"))
_FIELDS = attrgetter(*Participant.__dataclass_fields__)
_HOLD = "select state, current_revision() from hold_records(%(id)s) state"
_HAS_ID = PARTICIPANTS.c.id == any_(bindparam("ids"))
_BY_ID = _SELECT.where(PARTICIPANTS.c.id == bindparam("id"))
_BY_IDS = _SELECT.where(_HAS_ID).order_by(PARTICIPANTS.c.id)
# The server plans a list afresh each time.
_BY_NUMBER = _SELECT.where(PARTICIPANTS.c.number == bindparam("number"))
_BY_NUMBERS = _SELECT.where(PARTICIPANTS.c.number == any_(bindparam("numbers")))
_PRESENT = _SELECT.where(PARTICIPANTS.c.removed_at.is_(None))
_PRESENT_BY_IDS = _PRESENT.where(_HAS_ID)
_FILTERS = {
    "search": PARTICIPANTS.c.number.ilike(bindparam("search")),
    "after": tuple_(*_order(PARTICIPANTS.c.number))
    > tuple_(*_order(cast(bindparam("after"), Text))),
    "site": SITES.c.code == bindparam("site"),
    "status": PARTICIPANTS.c.status == bindparam("status"),
}


def _read(ctx: StudyContext, query: Statement, /, **values: Any) -> list[Participant]:
    return [_as_blinded(ctx, each) for each in ctx.db.all(Participant, query, **values)]


def _as_blinded(ctx: StudyContext, participant: Participant) -> Participant:
    """Under a blinded release nobody has an open arm, even one that was recorded before it. So
    no schedule, form or other plugin can show one, and all readers' figures agree."""
    is_hidden = (
        participant.arm
        and not ctx.study.unblinded_at
        and is_blinded(release_design(ctx, participant.release_id))
    )
    return replace(participant, arm="") if is_hidden else participant


def get_participant(ctx: StudyContext, participant_id: int) -> Participant:
    """The participant with this id, even if they were removed, or NotFound if they are not at the
    actor's sites. It checks no right."""
    for participant in _read(ctx, _BY_ID, id=participant_id):
        return participant
    raise NotFound(_NOBODY)


def participants_numbered(ctx: StudyContext, numbers: Iterable[str]) -> dict[str, Participant]:
    """By number, those with these numbers who are at the actor's sites, removed or not. It needs
    `participants.read`."""
    ctx.require("participants.read")
    if len(wanted := list(numbers)) == 1:
        found = _read(ctx, _BY_NUMBER, number=wanted[0])
    else:
        found = _read(ctx, _BY_NUMBERS, numbers=wanted)
    return {each.number: each for each in found}


def participants_meant(ctx: StudyContext, text: str) -> list[Participant]:
    """For a page's filter that takes one participant: whoever has exactly this number, or else up
    to ten whose numbers hold the text, in any case. It needs `participants.read`."""
    exact = participants_numbered(ctx, [text]).values()
    return list(exact) or list_participants(ctx, search=text, limit=10)


def participants_with_ids(ctx: StudyContext, ids: Iterable[int] | None) -> list[Participant]:
    """Those at the actor's sites who have not been removed. None is all of them."""
    if ids is None:
        return _read(ctx, _PRESENT)
    return _read(ctx, _PRESENT_BY_IDS, ids=list(ids))


def lock_participant(ctx: StudyContext, participant_id: int) -> Participant:
    """Begins any change to a participant's data, and gives them as they are now. Other changes to
    them wait until the transaction ends. It refuses a study that is closed or locked, and someone
    who was removed or is not at the actor's sites.
    """
    return _not_removed(_held(ctx, participant_id, "open"))


def lock_participants(ctx: StudyContext, participant_ids: Iterable[int]) -> list[Participant]:
    """Like `lock_participant`, for many at once. They come in order of id."""
    _hold_records(ctx, None, "open")
    ids = sorted(set(participant_ids))
    ctx.db.run(
        "select from participants where id = any(%(ids)s) order by id for no key update", ids=ids
    )
    found = _read(ctx, _BY_IDS, ids=ids)
    if len(found) < len(ids):
        raise NotFound(_NOBODY)
    return list(map(_not_removed, found))


def hold_participant(ctx: StudyContext, participant_id: int) -> Participant:
    """Like `lock_participant`, but it allows a study that is only closed. It is for reviewing and
    safety reports, which go on there."""
    return _not_removed(lock_even_if_removed(ctx, participant_id))


def _not_removed(participant: Participant) -> Participant:
    if participant.removed_at:
        raise Refusal(
            Phrase(
                "{number} has been removed. Restore them to make changes.",
                number=participant.number,
            )
        )
    return participant


def require_unfrozen(ctx: StudyContext) -> None:
    """Refuses if the study is locked or archived, and keeps it from being locked until the
    transaction ends. A study that is only closed passes."""
    _hold_records(ctx, None, "open", "closed")


def _held(ctx: StudyContext, participant_id: int, *allowed: str) -> Participant:
    """Locking and reading take one statement, unless there is something to refuse."""
    for row in ctx.db.rows(_HELD, id=participant_id, states=list(allowed)):
        ctx.db._note_revision(ctx.study.id, row.configuration)
        return _as_blinded(ctx, Participant(*_FIELDS(row)))
    _hold_records(ctx, participant_id, *allowed)
    return get_participant(ctx, participant_id)


def _hold_records(ctx: StudyContext, participant_id: int | None, *allowed: str) -> None:
    """It goes by the study's state now, which may have changed since the request began."""
    [(state, revision)] = ctx.db.rows(_HOLD, id=participant_id)
    ctx.db._note_revision(ctx.study.id, revision)
    if state not in allowed:
        raise not_writable(state)


def list_participants(
    ctx: StudyContext,
    *,
    search: str = "",
    site: str = "",
    status: str = "",
    removed: bool = False,
    after: str = "",
    limit: int | None = None,
    offset: int = 0,
) -> list[Participant]:
    """Those at the actor's sites, in order of number, with 9 before 10. `site` is a code, and
    `after` is the number to go on from. It needs `participants.read`."""
    ctx.require("participants.read")
    # Only those that apply: each makes the planner expect fewer rows, and so sort them all.
    wanted = {"search": search and contains(search), "after": after, "site": site, "status": status}
    given = {name: value for name, value in wanted.items() if value}
    return _read(ctx, _listing(removed, *given), **given, limit=limit, offset=offset)


@cache
def _listing(removed: bool, *filters: str) -> Statement:
    query = _SELECT.where(PARTICIPANTS.c.removed_at.is_not(None)) if removed else _PRESENT
    return (
        query.where(*(_FILTERS[name] for name in filters))
        .order_by(*_order(PARTICIPANTS.c.number))
        .limit(bindparam("limit"))
        .offset(bindparam("offset"))
    )


@dataclass(frozen=True)
class Headcount:
    site_id: int
    status: str
    total: int
    enrolled: int


def count_participants(ctx: StudyContext) -> list[Headcount]:
    return ctx.db.all(
        Headcount,
        """select site_id, status, count(*) as total,
                  count(*) filter (where enrolled) as enrolled
           from participants where removed_at is null group by site_id, status""",
    )


def lock_even_if_removed(ctx: StudyContext, participant_id: int) -> Participant:
    return _held(ctx, participant_id, "open", "closed")
