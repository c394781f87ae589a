"""Sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

from marshmallow import Schema, fields

from trialbook.clock import current_time
from trialbook.context import StudyContext
from trialbook.errors import Invalid, NotFound
from trialbook.validation import SLUG, Text, known_zone, load, zone_choices
from trialbook_hookspecs import Phrase

#: The code of the site that every study starts with.
FIRST_SITE = "main"
FIRST_SITE_NAME = "Main site"


@dataclass(frozen=True)
class Site:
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


_SELECT = "select s.*, r.release_id from sites s left join site_releases r on r.site_id = s.id"


def list_sites(ctx: StudyContext) -> list[Site]:
    """The actor's own sites."""
    return ctx.db.all(Site, f"{_SELECT} order by name, id")


def get_site(ctx: StudyContext, site_id: int) -> Site:
    site = ctx.db.one(Site, f"{_SELECT} where id = %(id)s", id=site_id)
    if site is None:
        raise NotFound(Phrase("There is no such site."))
    return site


def site_today(ctx: StudyContext, site: Site) -> date:
    return current_time().astimezone(ZoneInfo(site.time_zone or ctx.study.time_zone)).date()


def site_with_code(ctx: StudyContext, code: str, field: str = "site") -> Site:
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
    """A new site starts on the newest release."""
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
    values, site = _checked(ctx, data, site_id), get_site(ctx, site_id)
    if values["code"] != site.code and _logic_has_read_code(ctx, site):
        raise Invalid.field(
            "code",
            Phrase("The design's logic reads the code of this site's participants, so it stays."),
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


def _checked(ctx: StudyContext, data: Mapping[str, Any], site_id: int | None) -> dict[str, Any]:
    ctx.require("study.manage")
    ctx.require_all_sites()
    ctx.require_open()
    values = load(SiteSchema(), data)
    ctx.db.lock(f"sites:{ctx.study.id}")
    if any(site.code == values["code"] and site.id != site_id for site in list_sites(ctx)):
        raise Invalid.field("code", Phrase("Another site has this code."))
    return values
