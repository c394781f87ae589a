"""Turning a study's plugins on and off, and their settings."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

from marshmallow import Schema

from trialbook.accounts.organizations import get_organization
from trialbook.base.errors import NotFound, Refusal
from trialbook.base.validation import load
from trialbook.design import content, releases
from trialbook.design.places import item_in_words
from trialbook.participants.records import require_unfrozen
from trialbook.runtime.context import StudyContext
from trialbook.runtime.registry import Plugin, PluginSet
from trialbook.studies.access import enabled_plugins, study_plugins
from trialbook.studies.holding import hold_study
from trialbook.studies.roles import seed_permissions
from trialbook_hookspecs import Phrase, Plural, Problem

#: For an item that keeps its plugin, by whether the draft and the published design have it.
_NEXT_STEPS = {
    (True, False): Phrase("Delete it on the Design page first."),
    (True, True): Phrase("Retire it on the Design page, and publish the design first."),
    (False, True): Phrase("It is retired only in the draft. Publish the design first."),
    (False, False): Phrase("A site still uses it. Have every site adopt the newest design first."),
}
_IN_DRAFT = Phrase(
    "This item uses the plugin “{name}”. On the Design page, first change the item so that it "
    "does not."
)
_FOR_GOOD = Phrase(
    "This item was published with the plugin “{name}”, which is needed to read its records. Leave "
    "the plugin enabled."
)


@dataclass(frozen=True)
class PluginState:
    name: str
    version: str
    enabled: bool


def list_plugins(ctx: StudyContext) -> list[PluginState]:
    return [
        PluginState(name, plugin.version, name in ctx.plugins)
        for name, plugin in sorted(ctx.platform.registry.installed.items())
    ]


def installed_plugin(ctx: StudyContext, name: str) -> Plugin:
    registry = ctx.platform.registry
    if name in registry.broken:
        raise Refusal(
            Phrase(
                "The plugin “{name}” cannot be used: {broken}.",
                name=name,
                broken=registry.broken[name],
            )
        )
    if name not in registry.installed:
        known = ", ".join(sorted(registry.installed)) or "none"
        raise NotFound(
            Phrase(
                "No plugin called “{name}” is installed. Installed: {known}.",
                name=name,
                known=known,
            )
        )
    return registry.installed[name]


def plugin_title(ctx: StudyContext, name: str) -> str:
    """What the Plugins page calls it. One that is not installed has only its name."""
    plugin = ctx.platform.registry.installed.get(name)
    return plugin.manifest.title if plugin else name


def not_allowed(ctx: StudyContext, name: str) -> Phrase:
    return Phrase(
        "The organization does not allow the plugin “{name}”. Ask an administrator.",
        name=plugin_title(ctx, name),
    )


def may_enable(ctx: StudyContext, name: str) -> bool:
    """Whether a plugin is installed, and the organization allows it. A practice copy follows its
    study."""
    return name in ctx.platform.registry.installed and bool(
        name in ctx.plugins
        or ctx.study.practice_of
        or get_organization(ctx, ctx.study.organization).allows(name)
    )


def enable_plugin(ctx: StudyContext, *names: str) -> StudyContext:
    """Enables plugins and those that they require, and gives the context in which their hooks
    answer. It needs `plugins.manage`, and refuses in an archived study or unless `may_enable`."""
    ctx = _locked(ctx)
    for name in dict.fromkeys(each for asked in names for each in _with_requirements(ctx, asked)):
        if not may_enable(ctx, name):
            raise Refusal(not_allowed(ctx, name))
        ctx.db.run(
            """insert into study_plugins (study_id, name, version, enabled)
               values (%(study)s, %(name)s, %(version)s, true)
               on conflict (study_id, name)
               do update set enabled = true, version = excluded.version""",
            study=ctx.study.id,
            name=name,
            version=installed_plugin(ctx, name).version,
        )
        ctx.db.run(
            "update outbox set state = 'pending' where plugin = %(name)s and state = 'held'",
            name=name,
        )
    ctx = _refreshed(ctx)
    seed_permissions(ctx)
    return ctx


def _with_requirements(ctx: StudyContext, name: str) -> Iterator[str]:
    for required in installed_plugin(ctx, name).manifest.requires:
        yield from _with_requirements(ctx, required)
    yield name


def disable_plugin(ctx: StudyContext, name: str) -> StudyContext:
    """Its data stays."""
    ctx.require("plugins.manage")
    hold_study(ctx, alone=True)  # a write in flight may be leaving work that needs the plugin
    ctx = _locked(ctx)
    if name not in ctx.plugins.missing:
        installed_plugin(ctx, name)
    registry = ctx.platform.registry
    others = [each for each in ctx.plugins.names[1:] if each != name]
    needs = [
        Problem(
            plugin_title(ctx, other),
            Phrase(
                "This plugin depends on the one that you are disabling. Disable this plugin first."
            ),
        )
        for other in others
        if name in registry.installed[other].manifest.requires
    ]
    needs += _unmet_needs(ctx, registry.subset(others))
    if name in ctx.plugins:
        require_unfrozen(ctx)
        needs += _unfinished_work(ctx, name)
    if needs and (name in ctx.plugins or name in ctx.plugins.missing):
        raise Refusal(
            Phrase(
                "“{name}” cannot be disabled while the study needs it.",
                name=plugin_title(ctx, name),
            ),
            needs,
        )
    ctx.db.run("update study_plugins set enabled = false where name = %(name)s", name=name)
    return _refreshed(ctx)


def _unfinished_work(ctx: StudyContext, name: str) -> list[Problem]:
    implementations = ctx.plugins.hook.open_items.get_hookimpls()
    own: list[Any] = [each.function for each in implementations if each.plugin_name == name]
    with ctx.study_wide():
        return [
            Problem(
                item.label,
                Plural(
                    "{count} remains. Deal with it first.",
                    "{count} remain. Deal with them first.",
                    count=item.count,
                ),
            )
            for function in own
            for item in function(ctx)
            if item.keeps_plugin and item.count
        ]


def _unmet_needs(ctx: StudyContext, remaining: PluginSet) -> list[Problem]:
    kinds, types = ctx.plugins.named("content_types"), remaining.named("content_types")
    draft, published, *adopted = releases.designs_in_use(ctx)
    needs: dict[tuple[str, str], Problem] = {}
    for item in (item for design in (draft, published, *adopted) for item in design):
        if item.type not in types and item.key not in needs:
            step = _NEXT_STEPS[bool(draft.get(*item.key)), bool(published.get(*item.key))]
            needs[item.key] = Problem(item_in_words(kinds.get(item.type), item.body), step)
    # Stored answers are read under their own version, so old versions count here too.
    for version in reversed(content.all_versions(ctx)):
        if version.type in types and version.body is not None:
            for hook, name in types[version.type].uses(version.body):
                if name not in remaining.named(hook):
                    used = getattr(ctx.plugins.named(hook).get(name), "label", name)
                    needs[version.type, version.name] = Problem(
                        item_in_words(types[version.type], version.body),
                        (_IN_DRAFT if version.state == "draft" else _FOR_GOOD).format(name=used),
                    )
    return list(needs.values())


def _locked(ctx: StudyContext) -> StudyContext:
    ctx.require("plugins.manage")
    if ctx.study.status == "archived":
        raise Refusal(
            Phrase(
                "The study is archived, so its plugins cannot be changed. Change its "
                "status under Settings first."
            )
        )
    content.lock_design(ctx)
    return _refreshed(ctx)


def _refreshed(ctx: StudyContext) -> StudyContext:
    return replace(ctx, plugins=enabled_plugins(ctx, ctx.study))


def settings_schema(ctx: StudyContext, name: str) -> Schema:
    return (installed_plugin(ctx, name).manifest.settings or Schema)()


def plugin_settings(ctx: StudyContext, name: str) -> dict[str, Any]:
    """The study's settings for a plugin, with defaults filled in."""
    stored = next((each.settings for each in study_plugins(ctx) if each.name == name), {})
    settings: dict[str, Any] = settings_schema(ctx, name).load(deepcopy(stored), unknown="exclude")
    return settings


def configure_plugin(ctx: StudyContext, name: str, data: Mapping[str, Any]) -> None:
    """Replace the study's settings for an enabled plugin. It needs the right `plugins.manage`."""
    ctx = _locked(ctx)
    schema = settings_schema(ctx, name)
    if name not in ctx.plugins:
        raise Refusal(
            Phrase("Enable “{name}” before changing its settings.", name=plugin_title(ctx, name))
        )
    ctx.db.run(
        "update study_plugins set settings = %(settings)s where name = %(name)s",
        name=name,
        settings=schema.dump(load(schema, data)),
    )
