"""Releases pin one version of each item."""

import itertools
import re
import threading
from collections import OrderedDict
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cache

from marshmallow import Schema
from sqlalchemy import MetaData, select

from trialbook.base.errors import Invalid, NotFound, Refusal, Stale
from trialbook.base.validation import Text, load
from trialbook.database.statements import Statement
from trialbook.design import content
from trialbook.design.adoption import follow_adoptions
from trialbook.design.checks import study_problems
from trialbook.design.models import RELEASES
from trialbook.design.places import with_places
from trialbook.design.snapshot import TRANSLATION, Design, Item
from trialbook.events.announcing import emit
from trialbook.runtime.context import StudyContext
from trialbook.studies.access import get_study
from trialbook.studies.sites import list_sites, record_adoption
from trialbook_hookspecs import Event, Impact, Phrase, Problem, Signable, SignedRecord

_CACHED_DESIGNS = 256
# A release never changes and its id is never used again, so nothing here goes stale.
_cache: OrderedDict[tuple[object, ...], Design] = OrderedDict()
_cache_lock = threading.Lock()


@dataclass(frozen=True)
class Release:
    """One published version of the whole design. `release_design` gives its items."""

    id: int
    #: Counts from 1.
    number: int
    #: What the study calls it, such as "2.1".
    version: str
    note: str
    hash: str
    published_at: datetime


class PublishSchema(Schema):
    version = Text(
        Phrase("Version"), Phrase("As in the protocol, such as 2.0."), required=True, longest=40
    )
    note = Text(
        Phrase("What changes, and why"),
        required=True,
        longest=2000,
        metadata={"widget": "textarea"},
    )
    reviewed = Text(
        "",
        "The `reviewed` of `GET /design/review`. If it is given, a draft that has changed "
        "since is not published.",
        load_default="",
        metadata={"widget": "hidden"},
    )


def list_releases(ctx: StudyContext, *, even_later: bool = False) -> list[Release]:
    """The study's releases, newest first. `even_later` adds, for a reader of the past, those
    published since."""
    schema = "public" if even_later and ctx.db.reads_the_past else None
    return ctx.db.steady(Release, "releases", _newest_first(schema))


@cache
def _newest_first(schema: str | None) -> Statement:
    releases = (RELEASES.to_metadata(MetaData(), schema) if schema else RELEASES).c
    return select(*(releases[each.name] for each in fields(Release))).order_by(
        releases.number.desc()
    )


def get_release(ctx: StudyContext, number: int) -> Release:
    for release in list_releases(ctx):
        if release.number == number:
            return release
    raise NotFound(Phrase("There is no version {number}.", number=number))


def release_design(ctx: StudyContext, release_id: int | None) -> Design:
    """The design of the release with this id. None gives an empty design."""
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
           from public.releases r join public.content_versions v on v.id = any(r.version_ids)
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
    """The design of the newest release, which is empty before the first. A participant's own is
    `release_design(ctx, participant.release_id)`."""
    return release_design(ctx, next((each.id for each in list_releases(ctx)), None))


def working_design(ctx: StudyContext) -> Design:
    """The design of the newest release that one of the actor's sites has adopted."""
    adopted = [site.release_id for site in list_sites(ctx) if site.release_id]
    return release_design(ctx, max(adopted, default=None))


def draft_design(ctx: StudyContext) -> Design:
    """What the next release would hold: each item's draft, or else its published version."""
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
    """Every reason that the plugins have not to publish this design, judged on the data of all
    sites."""
    with ctx.study_wide():  # whether a change would lose data depends on every site's
        own = ctx.plugins.collect("design_problems", ctx=ctx, design=design)
    return with_places(design, own + study_problems(ctx, design, "publishing"))


def amendment_impact(ctx: StudyContext, draft: Design) -> list[Impact]:
    """What publishing the draft, and moving every answer forward to it, would do."""
    ctx.require("design.edit")
    with ctx.study_wide():
        return ctx.plugins.collect(
            "amendment_impact", ctx=ctx, before=published_design(ctx), after=draft
        )


def has_drafts(ctx: StudyContext) -> bool:
    """Whether anything in the design has changed since the newest release."""
    return bool(ctx.db.value("select 1 from content_versions where state = 'draft' limit 1"))


def design_hash(design: Design) -> str:
    return content.content_hash([[item.type, item.name, item.body] for item in design])


def next_version(ctx: StudyContext) -> str:
    """One more in the last number of the newest version, if that name is free."""
    taken = [release.version for release in list_releases(ctx)]
    stem, number = re.fullmatch(r"(.*?)([0-9]{0,9})", taken[0] if taken else "", re.S).groups()  # type: ignore[union-attr]
    candidates = (f"{stem[:30]}{n}" for n in itertools.count(int(number or 0) + 1))
    return next(each for each in candidates if each not in taken)


def publish(
    ctx: StudyContext, note: str, version: str | None = None, reviewed: str = ""
) -> Release:
    """Publishes every draft as one release. It needs `design.edit`, all sites and an open study,
    and refuses a design that has problems or no changes. `reviewed` is the hash of the draft that
    was shown.

    Sites adopt it at once while the study is in setup, or if they had none; otherwise each adopts
    it when its approvals arrive. One that only translates goes wherever the one before it does.
    """
    content.begin_edit(ctx)
    ctx.require_all_sites()
    now = replace(ctx, study=get_study(ctx, ctx.study.id))  # it may have left setup meanwhile
    values = load(
        PublishSchema(),
        {"note": note, "version": next_version(ctx) if version is None else version},
    )
    earlier = list_releases(ctx)
    if any(release.version == values["version"] for release in earlier):
        raise Invalid.field("version", Phrase("An earlier version has this name."))
    if not has_drafts(ctx):
        raise Refusal(Phrase("There are no changes to publish."))
    design = draft_design(ctx)
    digest = design_hash(design)
    if reviewed and reviewed != digest:
        raise Stale(
            Phrase("The draft changed after you opened this page. Review it again, then publish.")
        )
    if problems := design_problems(now, design):
        raise Invalid(Phrase("The design cannot be published."), problems)
    before = published_design(ctx)
    with ctx.because(values["note"]):
        ctx.db.run("update content_versions set state = 'published' where state = 'draft'")
        release_id = ctx.db.insert(
            "releases",
            study_id=ctx.study.id,
            number=len(earlier) + 1,
            version=values["version"],
            note=values["note"],
            version_ids=[item.version_id for item in design],
            hash=digest,
        )
        for site in list_sites(ctx):
            if now.study.status == "setup" or site.release_id is None:
                record_adoption(ctx, site, release_id)
        if now.study.status != "setup" and only_translates(before, design):
            follow_adoptions(ctx, earlier[0].id, release_id)
    ctx.memo.clear()
    release = list_releases(ctx)[0]
    summary = Phrase("Version {version} is published.", version=release.version)
    path = f"versions/{release.number}"
    emit(ctx, Event("release.published", summary, path, details={"number": release.number}))
    return release


def only_translates(before: Design, after: Design) -> bool:
    """Whether a design differs from a published one in nothing but its translations."""
    old, new = (
        {item.key: item.body for item in design if item.type != TRANSLATION}
        for design in (before, after)
    )
    return before.release_id is not None and old == new


def _signed_release(ctx: StudyContext, release_id: int) -> SignedRecord:
    ctx.require("design.read")
    for release in list_releases(ctx):
        if release.id == release_id:
            return SignedRecord(
                Phrase("Version {number}", number=release.version),
                {"version": release.version, "note": release.note, "design": release.hash},
                f"versions/{release.number}",
                facts=[
                    (Phrase("What changes, and why"), release.note),
                    (Phrase("Hash"), release.hash),
                ],
            )
    raise NotFound(Phrase("There is no such record."))


SIGNABLE = Signable("release", Phrase("Version of the design"), _signed_release)
