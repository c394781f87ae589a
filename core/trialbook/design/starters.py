"""Study templates. Each is made of the parts that the core and the plugins give under its name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trialbook.runtime.context import Context, StudyContext

BLANK = "blank"


@dataclass(frozen=True)
class Starter:
    name: str
    label: str
    description: str
    #: The installed plugins that have a part in it, and those that every study should have.
    plugins: tuple[str, ...]


def read_items(path: Path) -> dict[tuple[str, str], dict[str, Any]]:
    """Bodies by type and name, from a YAML file that a plugin ships, which has them by name under
    each type."""
    from trialbook.design.drafting.notation import from_yaml

    by_type = from_yaml(path.read_text(encoding="utf-8"))
    return {(kind, name): body for kind, items in by_type.items() for name, body in items.items()}


def list_starters(ctx: Context) -> dict[str, Starter]:
    registry = ctx.platform.registry
    parts = registry.everything().by_plugin("study_templates")
    starters: dict[str, Starter] = {}
    for _, part in parts:
        involved = {plugin for plugin, other in parts if other.name == part.name}
        plugins = tuple(
            name
            for name, each in registry.installed.items()
            if name in involved or each.manifest.recommended
        )
        starters.setdefault(
            part.name, Starter(part.name, part.label or part.name, part.description, plugins)
        )
    return starters


def apply_template(ctx: StudyContext, name: str) -> None:
    for part in ctx.plugins.collect("study_templates"):
        if part.name == name:
            part.apply(ctx)
