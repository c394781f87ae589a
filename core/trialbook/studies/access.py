"""Entering a study: the one place where a transaction gets its study, sites and rights."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Date, FromClause, and_, bindparam, cast, func, or_, select

from trialbook.accounts.models import ORGANIZATIONS
from trialbook.accounts.organizations import DEFAULT
from trialbook.accounts.users import User
from trialbook.base.errors import NotFound, Unavailable
from trialbook.runtime.context import Context, Grant, Study, StudyContext
from trialbook.runtime.registry import PluginSet
from trialbook.studies.models import MEMBERSHIPS, ROLES, STUDIES, STUDY_PLUGINS
from trialbook_hookspecs import Phrase

SELECT_STUDIES = select(
    STUDIES, ORGANIZATIONS.c.slug.label("organization"), ORGANIZATIONS.c.requires_second_factor
).join_from(STUDIES, ORGANIZATIONS, ORGANIZATIONS.c.id == STUDIES.c.organization_id)
_BY_ID = SELECT_STUDIES.where(STUDIES.c.id == bindparam("id"))
_BY_NAME = SELECT_STUDIES.where(
    ORGANIZATIONS.c.slug == bindparam("organization"), STUDIES.c.slug == bindparam("slug")
)
_ALL = SELECT_STUDIES.order_by(ORGANIZATIONS.c.slug, STUDIES.c.title)
_OF_ORGANIZATION = SELECT_STUDIES.where(
    ORGANIZATIONS.c.id == bindparam("id"),
    STUDIES.c.practice_of.is_not_distinct_from(bindparam("real")),
).order_by(STUDIES.c.title)


def is_current(memberships: FromClause) -> ColumnElement[bool]:
    """A condition on a membership and its study. A membership lasts through its last day."""
    today = cast(func.timezone(STUDIES.c.time_zone, func.now()), Date)
    return and_(
        memberships.c.ended_at.is_(None),
        or_(memberships.c.expires_on.is_(None), memberships.c.expires_on >= today),
    )


def memberships_of(user_id: ColumnElement[int]) -> FromClause:
    """A user's, with their roles' permissions, in each study that is joined to it."""
    columns = "id", "role", "site_ids", "expires_on", "ended_at", "permissions"
    return func.memberships_of(user_id, STUDIES.c.id).table_valued(*columns)


#: Each membership, with its study and its role.
MEMBERSHIP_ROLES = MEMBERSHIPS.join(STUDIES, STUDIES.c.id == MEMBERSHIPS.c.study_id).join(
    ROLES, and_(ROLES.c.study_id == MEMBERSHIPS.c.study_id, ROLES.c.name == MEMBERSHIPS.c.role)
)
CURRENT_MEMBERSHIP = is_current(MEMBERSHIPS)
_IS_MEMBER = and_(MEMBERSHIPS.c.user_id == bindparam("user"), CURRENT_MEMBERSHIP)
_OWN = (
    SELECT_STUDIES.join(MEMBERSHIPS, MEMBERSHIPS.c.study_id == STUDIES.c.id)
    .where(_IS_MEMBER)
    .order_by(STUDIES.c.title)
)
_MEMBER = memberships_of(bindparam("user"))
_GRANT = (
    select(_MEMBER, _MEMBER.c.id.label("membership_id"))
    .join_from(STUDIES, _MEMBER, is_current(_MEMBER))
    .where(STUDIES.c.id == bindparam("study"))
)
_PLUGINS = select(STUDY_PLUGINS).order_by(STUDY_PLUGINS.c.name)

NO_SUCH_STUDY = Phrase("There is no such study, or you are not a member of it.")


def find_study(ctx: Context, organization: str, slug: str) -> Study | None:
    return ctx.db.one(Study, _BY_NAME, organization=organization, slug=slug)


def split_name(name: str) -> tuple[str, str]:
    """ORG/STUDY, or STUDY in the default organization."""
    organization, _, slug = name.rpartition("/")
    return organization or DEFAULT, slug


def study_named(ctx: Context, name: str) -> Study:
    study = find_study(ctx, *split_name(name))
    if study is None:
        raise NotFound(Phrase("There is no study called “{name}”.", name=name))
    return study


def get_study(ctx: Context, study_id: int) -> Study:
    study = ctx.db.one(Study, _BY_ID, id=study_id)
    if study is None:
        raise NotFound(NO_SUCH_STUDY)
    return study


def all_studies(ctx: Context) -> list[Study]:
    ctx.require_admin()
    return ctx.db.all(Study, _ALL)


def organization_studies(ctx: StudyContext, practice_of: int | None = None) -> list[Study]:
    """The real studies of this one's organization, or the practice copies of one."""
    with ctx.db.setting("study_id", ""):
        return ctx.db.all(Study, _OF_ORGANIZATION, id=ctx.study.organization_id, real=practice_of)


@contextmanager
def visiting(ctx: StudyContext, study: Study) -> Iterator[tuple[StudyContext, Grant | None]]:
    """Read another study's design, and none of its sites. Also gives the actor's rights there."""
    with ctx.db.setting("study_id", str(study.id)), ctx.db.setting("sites", "{}"):
        yield replace(ctx, study=study), _grant(ctx, study.id, ctx.actor.user_id)


def own_studies(ctx: Context) -> list[Study]:
    studies = ctx.db.all(Study, _OWN, user=ctx.actor.user_id)
    ids = {study.id for study in studies}
    return [
        s
        for s in studies
        if s.practice_of is None or (s.practice_of in ids and s.status != "archived")
    ]


def lacks_second_factor(user: User, study: Study) -> bool:
    """Whether the study is closed to them until they set one up."""
    return study.requires_second_factor and not user.has_second_factor


def member_grant(ctx: Context, study: Study) -> Grant:
    """Read on every request, so that a change to a membership or role takes effect at once."""
    grant = _grant(ctx, study.id, ctx.actor.user_id)
    if grant is None or has_left_real_study(ctx, study, ctx.actor.user_id):
        raise NotFound(NO_SUCH_STUDY)
    ctx.db.set_local(study_id=str(study.id))
    return grant


def has_left_real_study(ctx: Context, study: Study, user_id: int | None) -> bool:
    """Whoever leaves a study leaves its practice copy too."""
    return study.practice_of is not None and _grant(ctx, study.practice_of, user_id) is None


def _grant(ctx: Context, study_id: int, user_id: int | None) -> Grant | None:
    with ctx.db.setting("study_id", str(study_id)):
        return next(map(grant_from, ctx.db.rows(_GRANT, user=user_id, study=study_id)), None)


def grant_from(row: Any) -> Grant:
    sites = None if row.site_ids is None else tuple(row.site_ids)
    return Grant(row.role, frozenset(row.permissions), sites, row.membership_id)


@dataclass(frozen=True)
class StudyPlugin:
    name: str
    enabled: bool
    settings: Mapping[str, Any]


def study_plugins(ctx: Context) -> list[StudyPlugin]:
    """Every plugin that the transaction's study has ever enabled."""
    return ctx.db.steady(StudyPlugin, "study_plugins", _PLUGINS)


def enabled_plugins(ctx: Context, study: Study) -> PluginSet:
    """The database refuses the transaction's writes if someone else disables one of these."""
    names = [each.name for each in study_plugins(ctx) if each.enabled]
    ctx.db.set_local(plugins=" ".join(f"{study.id}:{name}" for name in names))
    return ctx.platform.registry.subset(names)


def enter_study(
    ctx: Context, study: Study, grant: Grant, *, despite_missing_plugins: bool = False
) -> StudyContext:
    sites = "all" if grant.site_ids is None else "{" + ",".join(map(str, grant.site_ids)) + "}"
    ctx.db.set_local(study_id=str(study.id), sites=sites, role=grant.role)
    plugins = enabled_plugins(ctx, study)
    if plugins.missing and not despite_missing_plugins:
        raise Unavailable(
            Phrase(
                "This study uses the plugin {names}, which is not installed or does not load. "
                "Its data is kept. The operator can install it again, or the investigator can "
                "disable it on the study's Plugins page.",
                names=", ".join(plugins.missing),
            )
        )
    return StudyContext(ctx.platform, ctx.db, ctx.actor, study, grant, plugins)


def with_disabled_plugins(ctx: StudyContext) -> StudyContext:
    """For asking what must stay secret. A disabled plugin's data stays, and so must its guards."""
    if "with disabled plugins" not in ctx.memo:  # the trail asks for each of its entries
        rows = [each for each in study_plugins(ctx) if not each.enabled]
        names = (*ctx.plugins.names[1:], *(row.name for row in rows))
        wider = replace(ctx, plugins=ctx.platform.registry.subset(names)) if rows else None
        ctx.memo["with disabled plugins"] = wider
    found: StudyContext = ctx.memo["with disabled plugins"] or ctx
    return found


def limited_to_site(ctx: StudyContext, site_id: int) -> StudyContext:
    """A context that reaches only this one of the actor's sites, or NotFound for any other. The
    limit lasts for the rest of the transaction."""
    if site_id not in (ctx.grant.site_ids or [site_id]):
        raise NotFound(Phrase("There is no such site."))
    return enter_study(ctx, ctx.study, replace(ctx.grant, site_ids=(site_id,)))
