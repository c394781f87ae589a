"""Content items. Every type lives the same life: draft, published, retired."""

import hashlib
import itertools
import re
import unicodedata
from collections.abc import Container, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson
from marshmallow import fields

from trialbook.base.errors import Invalid, NotFound, Refusal
from trialbook.base.validation import load
from trialbook.runtime.context import StudyContext
from trialbook.studies.holding import hold_study
from trialbook_hookspecs import ContentType, ItemProblem, Phrase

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
    """The SHA-256 of a JSON value, in hexadecimal. The order of its keys makes no difference."""
    return hashlib.sha256(orjson.dumps(value, option=orjson.OPT_SORT_KEYS)).hexdigest()


def position_field() -> fields.Integer:
    """The field `position`, for the schema of a content type whose items can be put in order."""
    return fields.Integer(load_default=0, metadata={"widget": "hidden"})


def is_ordered(kind: ContentType) -> bool:
    return "position" in kind.schema().fields


def can_be_copied(kind: ContentType) -> bool:
    return kind.reusable or is_ordered(kind)


def lock_design(ctx: StudyContext) -> None:
    hold_study(ctx)
    ctx.db.lock(f"design:{ctx.study.id}")


def begin_edit(ctx: StudyContext) -> None:
    """Begins a change to the design: it needs `design.edit` and an open study, and makes other
    editors wait until the transaction ends."""
    ctx.require("design.edit")
    ctx.require_open()
    lock_design(ctx)


def content_type(ctx: StudyContext, name: str) -> ContentType:
    types = ctx.plugins.named("content_types")
    if name not in types:
        raise NotFound(
            Phrase(
                "No plugin that this study has enabled offers the content type “{name}”. "
                "Enable its plugin under Settings.",
                name=name,
            )
        )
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


def save_draft(
    ctx: StudyContext,
    type_name: str,
    name: str,
    body: Mapping[str, Any],
    *,
    keep_replaced: bool = False,
) -> None:
    """Creates or replaces an item's draft. It needs `design.edit` and an open study, and refuses a
    body that its type's schema does not accept. Nothing that sites use changes until a release.

    `keep_replaced` is for a body that was not made from the present draft, such as one from a file.
    That draft can then be brought back.
    """
    begin_edit(ctx)
    checked = checked_body(ctx, type_name, name, body)
    _write_draft(ctx, history(ctx, type_name, name), type_name, name, checked, keep_replaced)


def create_item(ctx: StudyContext, type_name: str, body: Mapping[str, Any], name: str = "") -> str:
    """Adds a draft after the others of its type, and gives its name, which by default comes from
    its label. It checks what `save_draft` does, and refuses a name that is in use."""
    begin_edit(ctx)
    kind = content_type(ctx, type_name)
    name = name or fresh_name(ctx, kind, str(body.get("label", "")))
    if any(version.body for version in history(ctx, type_name, name)[:1]):
        raise Refusal(
            Phrase(
                "The design has a {type_name} called “{name}” already.",
                type_name=type_name,
                name=name,
            )
        )
    if is_ordered(kind):
        last = ctx.db.value(
            """select max((body ->> 'position')::numeric) from content_versions
               where type = %(type)s and state <> 'discarded'""",
            type=type_name,
        )
        body = {**body, "position": int(last or 0) + 1}
    save_draft(ctx, type_name, name, body)
    return name


def fresh_name(ctx: StudyContext, kind: ContentType, label: str) -> str:
    """One that no item of the type has had, so that a new item never inherits old data."""
    if chosen := kind.name if kind.single else kind.new_name(ctx):
        return chosen
    rows = ctx.db.rows(
        "select lower(name) from content_versions where type = %(type)s and state <> 'discarded'",
        type=kind.name,
    )
    plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9]+", "_", plain)[:40].strip("_") or kind.name
    return unused_name(
        stem if stem[0].isalpha() else f"{kind.name}_{stem}", {row[0] for row in rows}
    )


def unused_name(stem: str, taken: Container[str]) -> str:
    """The stem, or else the first of `stem_2`, `stem_3` and so on that is free. The names in
    `taken` must be in lower case."""
    candidates = (f"{stem[:94]}_{n}" if n > 1 else stem for n in itertools.count(1))
    return next(each for each in candidates if each.lower() not in taken)


def checked_body(
    ctx: StudyContext, type_name: str, name: str, body: Mapping[str, Any]
) -> dict[str, Any]:
    kind = content_type(ctx, type_name)
    if kind.single and name != kind.name:
        raise Invalid.field(
            "name",
            Phrase(
                "A study has only one item of this type, and its name must be “{name}”.",
                name=kind.name,
            ),
        )
    if not _NAME.fullmatch(name):
        raise Invalid.field(
            "name", Phrase("“{name}”: use up to 100 letters, digits and underscores.", name=name)
        )
    try:
        return kind.clean(ctx, load(kind.schema(), body))
    except Invalid as error:
        place = f"{type_name} {name}"
        problems = [
            ItemProblem(
                f"{place}, {p.where}".rstrip(", "),
                p.message,
                (type_name, name),
                p.path if isinstance(p, ItemProblem) else p.where,
            )
            for p in error.problems
        ]
        raise Invalid(error.message, problems) from error


def retire(ctx: StudyContext, type_name: str, name: str) -> None:
    """Leaves an item out of the next release, and keeps its versions and their data. It needs
    `design.edit` and an open study."""
    begin_edit(ctx)
    _write_draft(ctx, existing(ctx, type_name, name), type_name, name, None, True)


def discard_draft(ctx: StudyContext, type_name: str, name: str) -> None:
    begin_edit(ctx)
    latest = existing(ctx, type_name, name)[0]
    if latest.state != "draft":
        raise Refusal(Phrase("This item has no unpublished changes."))
    _discard(ctx, latest, True)


def _discard(ctx: StudyContext, draft: Version, is_kept: bool) -> None:
    ctx.db.run(
        """update content_versions
           set state = 'discarded', discarded_at = case when %(kept)s then now() end
           where id = %(id)s""",
        id=draft.id,
        kept=is_kept and draft.body is not None,
    )


def existing(ctx: StudyContext, type_name: str, name: str) -> list[Version]:
    versions = history(ctx, type_name, name)
    if not versions:
        raise NotFound(
            Phrase("The design has no {type_name} called “{name}”.", type_name=type_name, name=name)
        )
    return versions


def _write_draft(
    ctx: StudyContext,
    versions: list[Version],
    type_name: str,
    name: str,
    body: dict[str, Any] | None,
    keep_replaced: bool,
) -> None:
    draft = next((version for version in versions if version.state == "draft"), None)
    published = next((version for version in versions if version.state == "published"), None)
    digest = content_hash(body)
    is_unchanged = digest == (published.hash if published else content_hash(None))
    if draft and (is_unchanged or (keep_replaced and digest != draft.hash)):
        _discard(ctx, draft, keep_replaced)
        draft = None
    if is_unchanged:
        return
    if draft is None:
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
