"""Content items. Every type lives the same life: draft, published, retired."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson

from trialbook.context import StudyContext
from trialbook.errors import Invalid, NotFound, Refusal
from trialbook.validation import load
from trialbook_hookspecs import ContentType, Problem

_NAME = re.compile(r"[A-Za-z0-9_]{1,100}")


@dataclass(frozen=True)
class Version:
    id: int
    type: str
    name: str
    number: int
    state: str
    #: None in the version that retires the item.
    body: Mapping[str, Any] | None
    hash: str
    saved_at: datetime


def content_hash(value: Any) -> str:
    return hashlib.sha256(orjson.dumps(value, option=orjson.OPT_SORT_KEYS)).hexdigest()


def lock_design(ctx: StudyContext) -> None:
    ctx.db.lock(f"design:{ctx.study.id}")


def begin_edit(ctx: StudyContext) -> None:
    ctx.require("design.edit")
    ctx.require_open()
    lock_design(ctx)


def content_type(ctx: StudyContext, name: str) -> ContentType:
    types: Mapping[str, ContentType] = ctx.plugins.named("content_types")
    if name not in types:
        raise NotFound(f"No plugin that this study has enabled offers the content type “{name}”.")
    return types[name]


def all_versions(ctx: StudyContext) -> list[Version]:
    return ctx.db.all(
        Version, "select * from content_versions where state <> 'discarded' order by id"
    )


def latest_versions(ctx: StudyContext) -> list[Version]:
    """Each item as it would next be published."""
    return ctx.db.all(
        Version,
        """select distinct on (type, name) * from content_versions
           where state <> 'discarded' order by type, name, number desc""",
    )


def history(ctx: StudyContext, type_name: str, name: str) -> list[Version]:
    """Newest first."""
    return ctx.db.all(
        Version,
        """select * from content_versions
           where type = %(type)s and name = %(name)s and state <> 'discarded'
           order by number desc""",
        type=type_name,
        name=name,
    )


def save_draft(ctx: StudyContext, type_name: str, name: str, body: Mapping[str, Any]) -> None:
    """Create or replace the item's draft. Nothing that sites use changes until a release."""
    begin_edit(ctx)
    kind = content_type(ctx, type_name)
    if not _NAME.fullmatch(name):
        raise Invalid.field("name", f"“{name}”: use up to 100 letters, digits and underscores.")
    try:
        checked = kind.clean(ctx, load(kind.schema(), body))
    except Invalid as error:
        place = f"{type_name} {name}"
        problems = [Problem(f"{place}, {p.where}".rstrip(", "), p.message) for p in error.problems]
        raise Invalid(error.message, problems) from error
    _write_draft(ctx, history(ctx, type_name, name), type_name, name, checked)


def retire(ctx: StudyContext, type_name: str, name: str) -> None:
    """Leave the item out of the next release. Its versions and their data stay."""
    begin_edit(ctx)
    _write_draft(ctx, _existing(ctx, type_name, name), type_name, name, None)


def discard_draft(ctx: StudyContext, type_name: str, name: str) -> None:
    begin_edit(ctx)
    latest = _existing(ctx, type_name, name)[0]
    if latest.state != "draft":
        raise Refusal("This item has no unpublished changes.")
    ctx.db.update("content_versions", latest.id, state="discarded")


def copy_item(ctx: StudyContext, type_name: str, name: str, new_name: str) -> None:
    begin_edit(ctx)
    if history(ctx, type_name, new_name):
        raise Invalid.field("name", "This name is taken.")
    bodies = [version.body for version in _existing(ctx, type_name, name) if version.body]
    save_draft(ctx, type_name, new_name, {**bodies[0], "label": f"{bodies[0]['label']} (copy)"})


def _existing(ctx: StudyContext, type_name: str, name: str) -> list[Version]:
    versions = history(ctx, type_name, name)
    if not versions:
        raise NotFound(f"The design has no {type_name} called “{name}”.")
    return versions


def _write_draft(
    ctx: StudyContext,
    versions: list[Version],
    type_name: str,
    name: str,
    body: dict[str, Any] | None,
) -> None:
    draft = next((version for version in versions if version.state == "draft"), None)
    published = next((version for version in versions if version.state == "published"), None)
    digest = content_hash(body)
    if digest == (published.hash if published else content_hash(None)):
        if draft:
            ctx.db.update("content_versions", draft.id, state="discarded")
    elif draft is None:
        ctx.db.insert(
            "content_versions",
            study_id=ctx.study.id,
            type=type_name,
            name=name,
            number=published.number + 1 if published else 1,
            state="draft",
            body=body,
            hash=digest,
        )
    elif digest != draft.hash:
        ctx.db.run(
            """update content_versions set body = %(body)s, hash = %(hash)s, saved_at = now()
               where id = %(id)s""",
            body=body,
            hash=digest,
            id=draft.id,
        )
