"""Removing a site that was never used."""

from sqlalchemy import (
    any_,
    column,
    func,
    select,
    table,
    update,
)

from trialbook.accounts.models import USERS
from trialbook.alerts.models import ALERT_RULES
from trialbook.audit.models import AUDIT_ENTRIES
from trialbook.base.errors import Refusal
from trialbook.database.models import PROTECTED_TABLES
from trialbook.design.models import ADOPTIONS
from trialbook.runtime.context import StudyContext
from trialbook.studies.models import MEMBERSHIPS, SITES
from trialbook.studies.sites import Site, begin_site_change, get_site, list_sites
from trialbook_console.catalogue import ATTRIBUTES
from trialbook_hookspecs import Phrase


def remove_site(ctx: StudyContext, site_id: int) -> None:
    """For one that was never used. The trail keeps it, and its code is free again."""
    begin_site_change(ctx, closes=True)
    ctx.db.lock(f"members:{ctx.study.id}")
    # Not every row that refers to a site is written under a hold of the study.
    ctx.db.run(select(1).where(SITES.c.id == site_id).with_for_update())
    site = get_site(ctx, site_id)
    if obstacle := _obstacle_to_removing(ctx, site):
        raise Refusal(obstacle)
    ctx.db.run(
        update(SITES).where(SITES.c.id == site.id).values(removed_at=func.now(), active=False)
    )
    ctx.db.run(update(ADOPTIONS).where(ADOPTIONS.c.site_id == site.id).values(cancelled=True))


def _obstacle_to_removing(ctx: StudyContext, site: Site) -> str | None:
    if len(list_sites(ctx)) == 1:
        return Phrase("A study needs a site. Rename this one, or add another first.")
    if _has_had_records(ctx, site):
        return Phrase(
            "{name} cannot be removed, because it has had participants or other records. You can "
            "close it for enrolment.",
            name=site.name,
        )
    if members := ctx.db.rows(
        select(USERS.c.name)
        .join(MEMBERSHIPS, MEMBERSHIPS.c.user_id == USERS.c.id)
        .where(MEMBERSHIPS.c.ended_at.is_(None), any_(MEMBERSHIPS.c.site_ids) == site.id)
        .order_by(USERS.c.name)
    ):
        return Phrase(
            "These members work at {name}: {members}. Change their sites first.",
            name=site.name,
            members=", ".join(each.name for each in members),
        )
    if ctx.db.value(
        select(1).where(~ALERT_RULES.c.removed, any_(ALERT_RULES.c.site_ids) == site.id)
    ):
        return Phrase("An alert rule names {name}. Change the rule first.", name=site.name)
    return None


def _has_had_records(ctx: StudyContext, site: Site) -> bool:
    """The trail knows every plugin's rows, and those of participants who have moved away."""
    if ctx.db.value(
        select(1)
        .where(
            AUDIT_ENTRIES.c.site_id == site.id,
            AUDIT_ENTRIES.c.table_name.not_in(["sites", "adoptions"]),
        )
        .limit(1)
    ):
        return True
    # A row of the whole study can be meant for a site, as a kit is.
    references = ctx.db.rows(
        select(PROTECTED_TABLES.c.name, ATTRIBUTES.c.attname).where(
            ATTRIBUTES.c.attrelid == func.to_regclass(func.quote_ident(PROTECTED_TABLES.c.name)),
            ATTRIBUTES.c.attname.regexp_match("_site_id$"),
            ~ATTRIBUTES.c.attisdropped,
        )
    )
    return any(
        ctx.db.value(select(1).select_from(table(name)).where(column(attname) == site.id).limit(1))
        for name, attname in references
    )
