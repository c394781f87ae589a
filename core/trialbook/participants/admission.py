"""What enrolling someone depends on, and what it settles: their arm and their day of enrolment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from trialbook.base.errors import Invalid, Refusal
from trialbook.base.statuses import STATUS_WORDS
from trialbook.design.groups import is_allocated_by_plugin, secret_groups
from trialbook.design.protocol import is_blinded, protocol_of
from trialbook.design.releases import has_drafts, list_releases, release_design
from trialbook.design.snapshot import Design
from trialbook.runtime.context import StudyContext
from trialbook.studies.access import get_study
from trialbook.studies.sites import Site, get_site, site_today
from trialbook_hookspecs import Phrase, Problem

if TYPE_CHECKING:
    from trialbook.participants.records import Participant


_NOT_YET = Phrase(
    "This participant cannot be enrolled yet. They stay in screening until their forms show that "
    "they meet the criteria."
)


class NotEligible(Invalid):
    """A participant does not meet the criteria for enrolment. Its `problems` say which."""

    code = "not_eligible"


def check_recruiting(ctx: StudyContext, site: Site) -> None:
    """The caller holds the study. It may have been paused since the request began."""
    if (status := get_study(ctx, ctx.study.id).status) not in ("setup", "recruiting"):
        raise Refusal(
            Phrase(
                "The study is {status}, so nobody can be enrolled. The investigator can "
                "change its status under Settings.",
                status=STATUS_WORDS[status],
            )
        )
    if not site.active:
        raise Invalid.field(
            "site",
            Phrase(
                "{name} is closed to enrolment. Choose another site, or ask the "
                "investigator to open it.",
                name=site.name,
            ),
        )


def check_has_design(ctx: StudyContext, site: Site) -> None:
    """Only published criteria are checked. A study in setup with nothing designed has none."""
    if site.release_id is None and (ctx.study.status != "setup" or has_drafts(ctx)):
        raise Refusal(
            Phrase(
                "Nobody can be enrolled at {name} until a published design is in force there, "
                "since their eligibility could not be checked.",
                name=site.name,
            )
        )


def recruiting_problems(design: Design) -> list[Problem]:
    unpublished = Phrase("Publish the design first. Until then, eligibility cannot be checked.")
    return [Problem("", unpublished)] if design.release_id is None else []


def obstacles(ctx: StudyContext, participant: Participant) -> list[Problem]:
    return ctx.plugins.collect("enrolment_obstacles", ctx=ctx, participant=participant)


def consent_obstacles(ctx: StudyContext, participant: Participant, purpose: str) -> list[str]:
    """The reasons, from every plugin, why a participant's consent does not cover a purpose:
    `entry`, `allocation` or `document:NAME`."""
    return ctx.plugins.collect(
        "consent_obstacles", ctx=ctx, participant=participant, purpose=purpose
    )


def require_consent(
    ctx: StudyContext, participant: Participant, purpose: Literal["entry", "allocation"]
) -> None:
    """Refuses if a participant's consent does not cover a new entry of data, or an allocation.
    Enrolment counts as an allocation, since a cluster's arm comes with it."""
    for obstacle in consent_obstacles(ctx, participant, purpose):
        raise Refusal(obstacle)


def check_eligible(
    ctx: StudyContext, participant: Participant, values: Mapping[str, Any], refusal: str = _NOT_YET
) -> list[Problem]:
    """Gives what was waived."""
    require_consent(ctx, participant, "allocation")
    found = obstacles(ctx, participant)
    if found and not values.get("waive"):
        raise NotEligible(refusal, found)
    if found:
        ctx.require("participants.waive")
        if not values.get("reason"):
            raise Invalid.field(
                "reason", Phrase("Give a reason for enrolling them despite the criteria.")
            )
    return found


def waiver_note(reason: str, waived: Sequence[Problem]) -> str:
    return f"{reason} (Criteria waived. {' '.join(map(str, waived))})" if waived else reason


def check_agrees_with_allocation(
    ctx: StudyContext, before: Participant, after: Participant
) -> None:
    """A status that is set by hand can neither fake a randomization nor undo one."""
    if secret_groups(ctx, before.id):
        if not after.enrolled or after.status == "enrolled" != before.status:
            raise Invalid.field(
                "status", Phrase("This participant has been randomized, which cannot be undone.")
            )
    elif after.status == "randomized" != before.status and is_allocated_by_plugin(
        release_design(ctx, after.release_id)
    ):
        raise Invalid.field(
            "status",
            Phrase(
                "You cannot set this status by hand. Randomize the participant from their page "
                "instead."
            ),
        )


def enrolment_day(ctx: StudyContext, site: Site, given: date | None) -> date:
    today = site_today(ctx, site)
    if given and not date(1900, 1, 1) <= given <= today:
        raise Invalid.field("enrolled_on", Phrase("Give today or an earlier day."))
    return given or today


def arm_labels(ctx: StudyContext) -> dict[str, str]:
    """Labels by name, for every arm that any of the study's releases has had."""
    designs = (release_design(ctx, release.id) for release in reversed(list_releases(ctx)))
    return {arm.name: arm.body["label"] for design in designs for arm in design.of_type("arm")}


def open_arms(
    ctx: StudyContext, release_id: int | None, *, of_sites: bool = False
) -> dict[str, str]:
    """Labels by name for the arms that are recorded by hand under a release: for participants, or
    `of_sites` in a cluster design. It is empty if the design is blinded or a plugin allocates."""
    design = release_design(ctx, release_id)
    if (
        is_allocated_by_plugin(design)
        or is_blinded(design)
        or (protocol_of(design).get("design") == "cluster") != of_sites
    ):
        return {}
    return {arm.name: arm.body["label"] for arm in design.of_type("arm")}


def checked_arm(ctx: StudyContext, site: Site, arm: str, *, of_sites: bool = False) -> str:
    if arm and arm not in (offered := open_arms(ctx, site.release_id, of_sites=of_sites)):
        message = (
            Phrase("Choose from: {names}.", names=", ".join(offered))
            if offered
            else Phrase("This design does not let an arm be recorded here.")
        )
        raise Invalid.field("arm", message)
    return arm


def arm_on_enrolment(ctx: StudyContext, site: Site, chosen: str) -> str:
    if open_arms(ctx, site.release_id, of_sites=True):
        if not site.arm:
            raise Refusal(
                Phrase(
                    "{name} has no arm yet. The investigator sets it on the Sites page.",
                    name=site.name,
                )
            )
        return site.arm
    return chosen or only_arm(ctx, site.release_id)


def only_arm(ctx: StudyContext, release_id: int | None) -> str:
    """The arm of a single-arm design, unless that is blinded or a plugin allocates."""
    offered = list(open_arms(ctx, release_id))
    return offered[0] if len(offered) == 1 else ""


def set_site_arm(ctx: StudyContext, site_id: int, arm: str) -> None:
    """In a cluster design. Participants inherit it when they are enrolled."""
    ctx.require("study.manage")
    ctx.require_open()
    site = get_site(ctx, site_id)
    if arm != site.arm:
        query = (
            "select 1 from participants where site_id = %(id)s and arm <> '' and removed_at is null"
        )
        if site.arm and ctx.db.value(query, id=site.id):
            raise Invalid.field(
                "arm",
                Phrase("Participants have been enrolled in this site's arm, so it cannot change."),
            )
        ctx.db.update("sites", site.id, arm=checked_arm(ctx, site, arm, of_sites=True))
