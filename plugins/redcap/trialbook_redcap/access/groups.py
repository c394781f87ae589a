"""Data access groups, as sites. The first site is for records that are in none."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import select

from trialbook.sdk import (
    FIRST_SITE,
    Refusal,
    Site,
    StudyContext,
    create_site,
    limited_to_site,
    list_participants,
    list_sites,
    update_site,
)
from trialbook_redcap.models import REDCAP_SWITCHES
from trialbook_redcap.naming import code_among, group_name, lettered, short_name, site_code

_SWITCHES = select(REDCAP_SWITCHES)


@dataclass(frozen=True)
class _Switch:
    user_id: int
    chosen_site_id: int | None


def unique_name(site: Site) -> str:
    return group_name(site.code, site.name)


def list_groups(ctx: StudyContext) -> list[Site]:
    """The actor's own. A site that is closed and has nobody counts as deleted."""
    sites = sorted(list_sites(ctx), key=lambda site: site.id)
    return [
        site
        for site in sites
        if unique_name(site) and (site.active or list_participants(ctx, site=site.code, limit=1))
    ]


def find_group(ctx: StudyContext, name: str) -> Site | None:
    """Among the actor's own. No name is the first site."""
    sites = {site.code: site for site in list_sites(ctx)}
    return sites.get(code_among(name, sites) if name else FIRST_SITE) or sites.get(name)


def save_group(ctx: StudyContext, label: str, name: str = "") -> Site:
    """With no unique name, it is the group that has this label, or else a new one."""
    sites = [site for site in list_sites(ctx) if site.code != FIRST_SITE]
    named = code_among(name, [site.code for site in sites])
    known = next(
        (site for site in sites if (site.code == named if name else site.name == label)),
        None,
    )
    if known is None:
        taken = {site.code.lower() for site in sites}
        code = site_code(name or lettered(short_name(label) or "group", taken))
        return create_site(ctx, {"code": code, "name": label})
    if (known.name, known.active) != (label, True):
        _update(ctx, known, name=label, active=True)
    return known


def close_group(ctx: StudyContext, site: Site) -> None:
    if list_participants(ctx, site=site.code, limit=1):
        raise Refusal(f"The group “{unique_name(site)}” still has records. Move them first.")
    _update(ctx, site, active=False)


def _update(ctx: StudyContext, site: Site, **changes: Any) -> None:
    update_site(
        ctx,
        site.id,
        {key: getattr(site, key) for key in ("code", "name", "time_zone", "active")} | changes,
    )


def switch_group(ctx: StudyContext, site: Site | None) -> None:
    """From now on the actor's API calls see this one of their sites, or with None all of them."""
    ctx.db.run(
        """insert into redcap_switches (study_id, user_id, chosen_site_id) values (%(study)s,
           %(user)s, %(site)s)
           on conflict (study_id, user_id) do update
           set chosen_site_id = excluded.chosen_site_id""",
        study=ctx.study.id,
        user=ctx.actor.user_id,
        site=site and site.id,
    )


def in_chosen_group(ctx: StudyContext) -> StudyContext:
    switches = ctx.db.steady(_Switch, "redcap_switches", _SWITCHES)
    site_id = next((s.chosen_site_id for s in switches if s.user_id == ctx.actor.user_id), None)
    return (
        limited_to_site(ctx, site_id)
        if site_id and site_id in (ctx.grant.site_ids or [site_id])
        else ctx
    )
