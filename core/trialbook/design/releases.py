"""Releases pin one version of each item, and each site adopts one."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, replace
from datetime import datetime

from trialbook.context import StudyContext
from trialbook.design import content
from trialbook.design.snapshot import Design, Item
from trialbook.errors import Invalid, NotFound, Refusal
from trialbook.notifications.events import emit
from trialbook.studies.sites import get_site, list_sites
from trialbook.validation import check_storable
from trialbook_hookspecs import Event, Problem

_CACHED_DESIGNS = 64
# A release never changes and its id is never used again, so nothing here goes stale.
_cache: OrderedDict[tuple[object, ...], Design] = OrderedDict()
_cache_lock = threading.Lock()


@dataclass(frozen=True)
class Release:
    id: int
    number: int
    note: str
    hash: str
    published_at: datetime


def list_releases(ctx: StudyContext) -> list[Release]:
    """Newest first."""
    return ctx.db.all(
        Release, "select id, number, note, hash, published_at from releases order by number desc"
    )


def release_design(ctx: StudyContext, release_id: int | None) -> Design:
    if release_id is None:
        return Design([], ctx.plugins)
    key = (ctx.platform.database, ctx.study.id, release_id, ctx.plugins)
    with _cache_lock:
        if key in _cache:
            _cache.move_to_end(key)
            return _cache[key]
    items = ctx.db.all(
        Item,
        """select v.type, v.name, v.id as version_id, v.number, v.body
           from releases r join content_versions v on v.id = any(r.version_ids)
           where r.id = %(id)s""",
        id=release_id,
    )
    design = Design(items, ctx.plugins, release_id)
    with _cache_lock:
        _cache[key] = design
        if len(_cache) > _CACHED_DESIGNS:
            _cache.popitem(last=False)
    return design


def published_design(ctx: StudyContext) -> Design:
    """The newest release."""
    return release_design(ctx, ctx.db.value("select id from releases order by number desc limit 1"))


def draft_design(ctx: StudyContext) -> Design:
    """What the next release would hold."""
    items = (
        Item(version.type, version.name, version.id, version.number, version.body)
        for version in content.latest_versions(ctx)
        if version.body is not None
    )
    return Design(items, ctx.plugins)


def designs_in_use(ctx: StudyContext) -> list[Design]:
    with ctx.study_wide():
        adopted = {site.release_id for site in list_sites(ctx)}
    return [draft_design(ctx), published_design(ctx), *(release_design(ctx, r) for r in adopted)]


def design_problems(ctx: StudyContext, design: Design) -> list[Problem]:
    return ctx.plugins.collect("design_problems", ctx=ctx, design=design)


def has_drafts(ctx: StudyContext) -> bool:
    return bool(ctx.db.value("select 1 from content_versions where state = 'draft' limit 1"))


def publish(ctx: StudyContext, note: str) -> Release:
    """Publish every draft as one release.

    Sites adopt it at once while the study is in setup, or if they had none; otherwise each
    adopts it when its approvals arrive.
    """
    content.begin_edit(ctx)
    ctx.require_all_sites()
    check_storable(note, "note")
    if not note.strip():
        raise Invalid.field("note", "Say what this release changes.")
    if not has_drafts(ctx):
        raise Refusal("There are no changes to publish.")
    design = draft_design(ctx)
    if problems := design_problems(ctx, design):
        raise Invalid("The design cannot be published.", problems)
    with ctx.because(note):
        ctx.db.run("update content_versions set state = 'published' where state = 'draft'")
        release_id = ctx.db.insert(
            "releases",
            study_id=ctx.study.id,
            number=len(list_releases(ctx)) + 1,
            note=note.strip(),
            version_ids=[item.version_id for item in design],
            hash=content.content_hash([[item.type, item.name, item.body] for item in design]),
        )
        for site in list_sites(ctx):
            if ctx.study.status == "setup" or site.release_id is None:
                ctx.db.update("sites", site.id, release_id=release_id)
    ctx.memo.clear()
    return list_releases(ctx)[0]


def adopt_release(ctx: StudyContext, site_id: int, number: int) -> None:
    content.begin_edit(ctx)
    site = get_site(ctx, site_id)
    releases = {release.number: release for release in list_releases(ctx)}
    if number not in releases:
        raise NotFound(f"There is no release {number}.")
    if site.release_id is not None and releases[number].id <= site.release_id:
        raise Refusal(f"{site.name} is already on this release or a later one.")
    ctx.db.update("sites", site.id, release_id=releases[number].id)
    event = Event("release.adopted", f"{site.name} now uses release {number} of the design.")
    emit(ctx, replace(event, site_id=site.id))
