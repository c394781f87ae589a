"""Sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from marshmallow import Schema, fields
from sqlalchemy import bindparam, select

from trialbook.base.clock import current_time
from trialbook.base.errors import Invalid, NotFound
from trialbook.base.validation import SLUG, Text, check_no_twin, known_zone, load, zone_choices
from trialbook.runtime.context import StudyContext
from trialbook.studies.holding import hold_study
from trialbook.studies.models import SITE_RELEASES, SITES
from trialbook_hookspecs import Phrase

#: The code of the site that every study starts with.
FIRST_SITE = "main"
FIRST_SITE_NAME = "Main site"


@dataclass(frozen=True)
class Site:
    """A place where the study sees participants. People and files name it by its `code`."""

    id: int
    code: str
    name: str
    #: Empty if the site keeps the study's.
    time_zone: str
    active: bool
    #: In a cluster design.
    arm: str
    #: The release that is in force there.
    release_id: int | None


class SiteSchema(Schema):
    name = Text(Phrase("Name"), required=True)
    code = Text(
        Phrase("Code"),
        Phrase("Stands for the site in exports and the API."),
        required=True,
        validate=SLUG,
    )
    time_zone = Text(
        Phrase("Time zone"),
        load_default="",
        validate=known_zone,
        metadata={"choices": zone_choices, "empty": Phrase("The study's time zone")},
    )
    active = fields.Boolean(
        load_default=True,
        metadata={
            "label": Phrase("Open for enrolment"),
            "description": Phrase("Data entry continues either way."),
        },
    )


_SELECT = (
    select(SITES, SITE_RELEASES.c.release_id)
    .outerjoin_from(SITES, SITE_RELEASES, SITE_RELEASES.c.site_id == SITES.c.id)
    .where(SITES.c.removed_at.is_(None))
)
_ALL = _SELECT.order_by(SITES.c.name, SITES.c.id)
_BY_ID = _SELECT.where(SITES.c.id == bindparam("id"))


def list_sites(ctx: StudyContext) -> list[Site]:
    """The sites that the actor has access to."""
    return ctx.db.all(Site, _ALL)


def get_site(ctx: StudyContext, site_id: int) -> Site:
    """The site with this id, or NotFound if it is not one of the actor's."""
    site = ctx.db.one(Site, _BY_ID, id=site_id)
    if site is None:
        raise NotFound(Phrase("There is no such site."))
    return site


def site_today(ctx: StudyContext, site: Site) -> date:
    """The date in the site's time zone, or in the study's if the site has none."""
    return current_time().astimezone(ZoneInfo(site.time_zone or ctx.study.time_zone)).date()


def site_with_code(ctx: StudyContext, code: str, field: str = "site") -> Site:
    """The actor's site with this code. Otherwise it raises Invalid for `field`, and lists the codes
    that they can use."""
    sites = {site.code: site for site in list_sites(ctx)}
    if code not in sites:
        raise Invalid.field(
            field,
            Phrase(
                "There is no site “{code}”. Choose from: {names}.",
                code=code,
                names=", ".join(sites),
            ),
        )
    return sites[code]


def create_site(ctx: StudyContext, data: Mapping[str, Any]) -> Site:
    """Adds a site, which starts on the newest release. `data` has its `code` and `name`, and may
    have `time_zone` and `active`. It needs `study.manage`, all sites and an open study, and refuses
    a code that is in use.
    """
    values = _checked(ctx, data, None)
    release = ctx.db.value("select id from releases order by number desc limit 1")
    site = get_site(ctx, ctx.db.insert("sites", study_id=ctx.study.id, **values))
    if release:
        record_adoption(ctx, site, release)
    return get_site(ctx, site.id)


def record_adoption(ctx: StudyContext, site: Site, release_id: int, day: date | None = None) -> int:
    """From now, or from the start of a later day at the site. The caller has checked its right."""
    adoption_id: int = ctx.db.value(
        """insert into adoptions (study_id, site_id, release_id, effective_on, effective_at)
           values (%(study)s, %(site)s, %(release)s, %(day)s,
                   greatest(now(), %(day)s::timestamp at time zone %(zone)s))
           returning id""",
        study=ctx.study.id,
        site=site.id,
        release=release_id,
        day=day or site_today(ctx, site),
        zone=site.time_zone or ctx.study.time_zone,
    )
    return adoption_id


def update_site(ctx: StudyContext, site_id: int, data: Mapping[str, Any]) -> None:
    """Sets what `create_site` takes, with the same checks. It refuses a new code once the design's
    logic has read the old one."""
    values, site = _checked(ctx, data, site_id), get_site(ctx, site_id)
    if values["code"] != site.code and _logic_has_read_code(ctx, site):
        raise Invalid.field(
            "code",
            Phrase(
                "This code cannot be changed, because the design's logic has used it for this "
                "site's participants."
            ),
        )
    ctx.db.update("sites", site.id, **values)


def _logic_has_read_code(ctx: StudyContext, site: Site) -> bool:
    """Another code would change calculations, criteria and strata with no amendment."""
    return bool(
        ctx.db.value(
            """select exists (select from participants where site_id = %(id)s) and exists (
                   select from content_versions
                   where state = 'published' and body::text ~ '[{][[:space:]]*@site')""",
            id=site.id,
        )
    )


def begin_site_change(ctx: StudyContext, *, closes: bool = False) -> None:
    """Closing a site waits for whoever is being enrolled."""
    ctx.require("study.manage")
    ctx.require_all_sites()
    ctx.require_open()
    hold_study(ctx, alone=closes)
    ctx.db.lock(f"sites:{ctx.study.id}")


def _checked(ctx: StudyContext, data: Mapping[str, Any], site_id: int | None) -> dict[str, Any]:
    ctx.require("study.manage")
    values = load(SiteSchema(), data)
    begin_site_change(ctx, closes=site_id is not None and not values["active"])
    codes = {site.id: site.code for site in list_sites(ctx)}
    # A site keeps its code even if that has a twin, as it may in an older study.
    if codes.pop(site_id or 0, None) != values["code"]:
        if values["code"] in codes.values():
            raise Invalid.field("code", Phrase("Another site has this code."))
        check_no_twin("code", values["code"], codes.values())
    return values
