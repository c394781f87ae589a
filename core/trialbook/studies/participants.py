"""Participants: numbering, status and removal."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from marshmallow import Schema, ValidationError, fields, validate

from trialbook.context import StudyContext
from trialbook.database.transaction import contains
from trialbook.errors import Invalid, NotFound, Refusal, Stale
from trialbook.notifications.events import emit
from trialbook.studies.sites import Site, list_sites, site_today, site_with_code
from trialbook.validation import ReasonSchema, Text, load
from trialbook_hookspecs import Event, Problem

STATUSES = {
    "screening": "Screening",
    "eligible": "Eligible",
    "ineligible": "Ineligible",
    "screen_failure": "Screen failure",
    "enrolled": "Enrolled",
    "randomized": "Randomized",
    "on_treatment": "On treatment",
    "completed": "Completed",
    "withdrawn": "Withdrawn",
    "lost_to_follow_up": "Lost to follow-up",
}
BEFORE_ENROLMENT = ("screening", "eligible", "ineligible", "screen_failure")
_NEED_A_REASON = ("ineligible", "screen_failure", "withdrawn", "lost_to_follow_up")
_FIRST_STATUSES = {name: STATUSES[name] for name in ("screening", "enrolled")}


@dataclass(frozen=True)
class Participant:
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
    #: None until they are enrolled. Leaving the study does not clear it.
    enrolled_on: date | None
    removed_at: datetime | None
    removal_reason: str | None
    revision: int

    def today(self) -> date:
        return datetime.now(ZoneInfo(self.time_zone)).date()


def _check_number(number: str) -> None:
    if len(number) > 100 or number != number.strip() or re.search(r"[\x00-\x1f\x7f]", number):
        raise ValidationError("Use up to 100 characters on one line.")


class NewParticipantSchema(Schema):
    site = Text("Site")
    number = Text("Participant number", "Leave empty for the next number.", validate=_check_number)
    status = Text(
        "Status",
        load_default="screening",
        validate=validate.OneOf(_FIRST_STATUSES, _FIRST_STATUSES.values()),
    )


class ParticipantChangeSchema(Schema):
    status = Text("Status", validate=validate.OneOf(STATUSES, STATUSES.values()))
    site = Text("Site")
    reason = Text(
        "Reason",
        "Needed when a participant leaves the study, goes back a step or moves site.",
        longest=2000,
        load_default="",
    )
    revision = fields.Integer(required=True, metadata={"widget": "hidden"})


_SELECT = """
    select p.*, s.code as site, s.name as site_name, s.release_id,
           coalesce(nullif(s.time_zone, ''), study.time_zone) as time_zone
    from participants p join sites s on s.id = p.site_id
    join studies study on study.id = p.study_id"""


def get_participant(ctx: StudyContext, participant_id: int) -> Participant:
    participant = ctx.db.one(Participant, f"{_SELECT} where p.id = %(id)s", id=participant_id)
    if participant is None:
        raise NotFound("There is no such participant at your sites.")
    return participant


def lock_participant(ctx: StudyContext, participant_id: int) -> Participant:
    """Begin any change to a participant's data. Changes to one participant then run in turn."""
    ctx.require_open()
    participant = _locked(ctx, participant_id)
    if participant.removed_at:
        raise Refusal(f"{participant.number} has been removed. Restore them to make changes.")
    return participant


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
    """In order of number, with 9 before 10."""
    ctx.require("participants.read")
    return ctx.db.all(
        Participant,
        f"""{_SELECT} where p.number ilike %(search)s
            and ({_order("p.number")}) > ({_order("%(after)s::text")})
            and %(site)s in ('', s.code) and %(status)s in ('', p.status)
            and (p.removed_at is not null) = %(removed)s
            order by {_order("p.number")} limit %(limit)s offset %(offset)s""",
        search=contains(search),
        site=site,
        status=status,
        removed=removed,
        after=after,
        limit=limit,
        offset=offset,
    )


def _order(number: str) -> str:
    return f"rtrim({number}, '0123456789'), length({number}), {number}"


@dataclass(frozen=True)
class Headcount:
    site_id: int
    status: str
    total: int
    enrolled: int


def count_participants(ctx: StudyContext) -> list[Headcount]:
    return ctx.db.all(
        Headcount,
        """select site_id, status, count(*) as total, count(enrolled_on) as enrolled
           from participants where removed_at is null group by site_id, status""",
    )


def add_participant(ctx: StudyContext, data: Mapping[str, Any]) -> Participant:
    ctx.require("participants.enrol")
    values = load(NewParticipantSchema(), data)
    site = _chosen_site(ctx, values.get("site"))
    _check_recruiting(ctx, site)
    ctx.db.lock(f"numbers:{ctx.study.id}")
    number = values.get("number") or _next_number(ctx)
    if _taken(ctx, [number]):
        raise Invalid.field("number", f"The number {number} is in use.")
    participant = get_participant(ctx, _insert(ctx, number, site, values["status"]))
    if participant.status == "enrolled":
        _announce(ctx, participant, "enrolled")
    return participant


def import_participants(ctx: StudyContext, arrivals: Iterable[tuple[str, Site]]) -> dict[str, int]:
    """Add participants who were enrolled in another system. Gives their ids by number."""
    ctx.require("data.import")
    ctx.require_open()
    sites = dict(arrivals)
    ctx.db.lock(f"numbers:{ctx.study.id}")
    problems = [Problem(number, "This number is in use.") for number in _taken(ctx, list(sites))]
    for number in sites:
        try:
            _check_number(number or " ")
        except ValidationError as error:
            problems.append(Problem(repr(number), str(error)))
    if problems:
        raise Invalid("No participant was added.", problems)
    return {number: _insert(ctx, number, site, "enrolled") for number, site in sites.items()}


def change_participant(
    ctx: StudyContext, participant_id: int, data: Mapping[str, Any]
) -> Participant:
    ctx.require("participants.enrol")
    values = load(ParticipantChangeSchema(), data)
    before = lock_participant(ctx, participant_id)
    if values["revision"] != before.revision:
        raise Stale(
            f"Someone else changed {before.number}, who is now "
            f"{STATUSES[before.status].lower()} at {before.site_name}. Check, and save again.",
            details={"revision": before.revision, "status": before.status, "site": before.site},
        )
    status = values.get("status", before.status)
    site = site_with_code(ctx, values.get("site", before.site))
    if (status, site.id) == (before.status, before.site_id):
        return before
    order = list(STATUSES)
    exceptional = (
        site.id != before.site_id
        or status in _NEED_A_REASON
        or before.status in _NEED_A_REASON
        or order.index(status) < order.index(before.status)
    )
    if exceptional and not values["reason"]:
        raise Invalid.field("reason", "Give a reason for this change.")
    enrols = before.enrolled_on is None and status not in (
        *BEFORE_ENROLMENT,
        *_NEED_A_REASON,
    )
    enrolled_on = None if status in BEFORE_ENROLMENT else before.enrolled_on
    if enrols:
        _check_recruiting(ctx, site)
        enrolled_on = site_today(ctx, site)
    with ctx.because(values["reason"]):
        ctx.db.update(
            "participants",
            before.id,
            status=status,
            site_id=site.id,
            enrolled_on=enrolled_on,
            revision=before.revision + 1,
        )
    after = get_participant(ctx, before.id)
    if enrols:
        _announce(ctx, after, "enrolled")
    if site.id != before.site_id:
        _announce(ctx, after, "moved")
    return after


def remove_participant(ctx: StudyContext, participant_id: int, data: Mapping[str, Any]) -> None:
    """They leave lists and exports. Their data and their number are kept."""
    ctx.require("participants.remove")
    reason = load(ReasonSchema(), data)["reason"]
    participant = lock_participant(ctx, participant_id)
    with ctx.because(reason):
        ctx.db.run(
            """update participants set removed_at = now(), removal_reason = %(reason)s,
               revision = revision + 1 where id = %(id)s""",
            reason=reason,
            id=participant.id,
        )
    _announce(ctx, participant, "removed")


def restore_participant(ctx: StudyContext, participant_id: int, data: Mapping[str, Any]) -> None:
    ctx.require("participants.remove")
    ctx.require_open()
    reason = load(ReasonSchema(), data)["reason"]
    participant = _locked(ctx, participant_id)
    if not participant.removed_at:
        raise Refusal(f"{participant.number} has not been removed.")
    with ctx.because(reason):
        ctx.db.update(
            "participants",
            participant.id,
            removed_at=None,
            removal_reason=None,
            revision=participant.revision + 1,
        )


def _locked(ctx: StudyContext, participant_id: int) -> Participant:
    ctx.db.run("select from participants where id = %(id)s for no key update", id=participant_id)
    return get_participant(ctx, participant_id)


def _chosen_site(ctx: StudyContext, code: str | None) -> Site:
    if code:
        return site_with_code(ctx, code)
    sites = list_sites(ctx)
    candidates = [site for site in sites if site.active] or sites
    if len(candidates) != 1:
        raise Invalid.field("site", f"Choose a site: {', '.join(site.code for site in sites)}.")
    return candidates[0]


def _check_recruiting(ctx: StudyContext, site: Site) -> None:
    if ctx.study.status not in ("setup", "recruiting"):
        raise Refusal(f"The study is {ctx.study.status}, so nobody can be enrolled.")
    if not site.active:
        raise Invalid.field("site", f"{site.name} is closed to enrolment.")


def _next_number(ctx: StudyContext) -> str:
    stem = f"{ctx.study.prefix}-" if ctx.study.prefix else ""
    with ctx.study_wide():
        highest = ctx.db.value(
            "select max(substring(number from %(pattern)s)::numeric) from participants",
            pattern=f"^{stem}([0-9]+)$",
        )
    return f"{stem}{int(highest or 0) + 1:03}"


def _taken(ctx: StudyContext, numbers: list[str]) -> list[str]:
    with ctx.study_wide():
        rows = ctx.db.rows("select number from participants where number = any(%(n)s)", n=numbers)
    return [row.number for row in rows]


def _insert(ctx: StudyContext, number: str, site: Site, status: str) -> int:
    return ctx.db.insert(
        "participants",
        study_id=ctx.study.id,
        site_id=site.id,
        number=number,
        status=status,
        enrolled_on=site_today(ctx, site) if status == "enrolled" else None,
    )


def _announce(ctx: StudyContext, participant: Participant, verb: str) -> None:
    summary = f"{participant.number} was {verb} at {participant.site_name}."
    path = f"participants/{participant.id}"
    emit(ctx, Event(f"participant.{verb}", summary, path, participant.site_id, participant.id))
