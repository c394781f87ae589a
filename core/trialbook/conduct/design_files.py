"""The design as YAML: `study.yaml`, and `TYPE/NAME.yaml` for each item."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.base.errors import Invalid, Refusal
from trialbook.base.settings import MEGABYTE, Settings
from trialbook.base.validation import NAME, load
from trialbook.conduct.enabling import configure_plugin, enable_plugin
from trialbook.design import content, releases
from trialbook.formats.text import decode, too_large
from trialbook.runtime.context import StudyContext
from trialbook.studies.permissions import STANDARD_ROLES
from trialbook.studies.roles import RoleSchema, create_role, list_roles
from trialbook_hookspecs import Phrase, Problem

FORMAT = 1
INDEX = "study.yaml"


class _IndexSchema(Schema):
    format = fields.Integer(required=True, validate=validate.Equal(FORMAT))
    plugins = fields.Dict(fields.String(), fields.Dict(), load_default=dict)
    #: The study's own roles, since forms and pages can be limited to them.
    roles = fields.Dict(fields.String(validate=NAME), fields.Nested(RoleSchema), load_default=dict)


def export_design(ctx: StudyContext) -> dict[str, str]:
    """Text by path, for the design as it would next be published."""
    from trialbook.design.drafting.notation import to_yaml

    ctx.require("design.read")
    plugins = ctx.db.rows("select name, settings from study_plugins where enabled")
    index = {"format": FORMAT, "plugins": {each.name: each.settings for each in plugins}}
    known = ctx.plugins.named("permissions")
    if roles := {
        role.name: {"label": role.label, "permissions": [p for p in role.permissions if p in known]}
        for role in list_roles(ctx)
        if role.name not in STANDARD_ROLES
    }:
        index["roles"] = roles
    files = {INDEX: to_yaml(index)}
    for item in releases.draft_design(ctx):
        files[f"{item.type}/{item.name}.yaml"] = to_yaml(item.body)
    return files


def read_folder(folder: Path) -> dict[str, bytes]:
    """The YAML files of a design folder, by relative path, for `draft_items`. It refuses a folder
    that is missing, or larger than the limit on imports."""
    if not folder.is_dir():
        raise Refusal(Phrase("{folder} is not a folder.", folder=folder))
    paths = [*folder.glob("*.yaml"), *folder.glob("*/*.yaml")]
    limit_mb = Settings.from_environment().max_import_mb
    if sum(path.stat().st_size for path in paths) > limit_mb * MEGABYTE:
        raise too_large(str(folder), limit_mb)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in sorted(paths)}


def draft_items(ctx: StudyContext, files: Mapping[str, bytes]) -> set[tuple[str, str]]:
    """Saves each `TYPE/NAME.yaml` file as a draft, and gives the types and names. It raises Invalid
    with the faults of all the files that `save_draft` refuses."""
    saved = set()
    problems: list[Problem] = []
    for path, data in files.items():
        type_name, _, name = path.removesuffix(".yaml").partition("/")
        try:
            content.save_draft(ctx, type_name, name, _parse(path, data), keep_replaced=True)
            saved.add((type_name, name))
        except Refusal as refusal:
            problems += refusal.problems or [Problem(path, refusal.message)]
    if problems:
        raise Invalid(Phrase("The design was not imported."), problems)
    return saved


def import_design(ctx: StudyContext, files: Mapping[str, bytes]) -> StudyContext:
    """Make the draft equal to the package: items that it lacks are retired."""
    content.begin_edit(ctx)
    if INDEX not in files:
        raise Invalid(
            Phrase(
                "This is not a design package: it has no {index}. Use a package that was "
                "downloaded from a Design page.",
                index=INDEX,
            )
        )
    index = load(
        _IndexSchema(), _parse(INDEX, files[INDEX]), Phrase("{index} is not valid.", index=INDEX)
    )
    if absent := [
        f"“{name}”" for name in index["plugins"] if name not in ctx.platform.registry.installed
    ]:
        raise Refusal(
            Phrase(
                "This design needs plugins that are not installed: {names}. Ask the "
                "operator to install them.",
                names=", ".join(absent),
            )
        )
    for name, settings in index["plugins"].items():
        ctx = enable_plugin(ctx, name)
        if settings:
            configure_plugin(ctx, name, settings)
    present = {role.name for role in list_roles(ctx)}
    for name, role in index["roles"].items():
        if name not in present:  # a package never changes what an existing role may do
            create_role(ctx, role, name)
    kept = draft_items(ctx, {path: data for path, data in files.items() if path != INDEX})
    for item in releases.draft_design(ctx):
        if (item.type, item.name) not in kept:
            content.retire(ctx, item.type, item.name)
    return ctx


def _parse(path: str, data: bytes) -> Any:
    import yaml

    from trialbook.design.drafting.notation import from_yaml

    try:
        return from_yaml(decode(data, path).text)
    except yaml.YAMLError as error:
        problem = Problem(path, " ".join(str(error).split()))
        raise Invalid(Phrase("The design was not imported."), [problem]) from error
