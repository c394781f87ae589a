"""The installed plugins, and the set of them that answers hooks for one study."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from trialbook.errors import Unavailable
from trialbook_hookspecs import API_VERSION, Manifest, specs

log = logging.getLogger(__name__)

ENTRY_POINT_GROUP = "trialbook.plugins"
CORE = "core"


@dataclass(frozen=True)
class Plugin:
    name: str
    version: str
    module: ModuleType
    manifest: Manifest

    @classmethod
    def of(cls, name: str, version: str, module: ModuleType) -> Plugin:
        manifests = _manager({name: module}).hook.manifest()
        if not manifests:
            raise ValueError("it has no manifest hook")
        if manifests[0].api_version != API_VERSION:
            raise ValueError(f"it needs hook API {manifests[0].api_version}, not {API_VERSION}")
        return cls(name, version, module, manifests[0])

    @property
    def folder(self) -> Path:
        return Path(inspect.getfile(self.module)).parent


def _manager(modules: Mapping[str, ModuleType]) -> pluggy.PluginManager:
    manager = pluggy.PluginManager(specs.PROJECT)
    manager.add_hookspecs(specs)
    # pluggy calls the last registered first, and we want requirements before their dependants.
    for name, module in reversed(list(modules.items())):
        manager.register(module, name)
    manager.check_pending()
    return manager


class PluginSet:
    """The core and some plugins. No other plugin is registered here, so none other can answer."""

    def __init__(self, plugins: Iterable[Plugin], missing: Iterable[str] = ()) -> None:
        from trialbook.plugins import builtin  # it uses everything that uses this module

        modules = {CORE: builtin} | {plugin.name: plugin.module for plugin in plugins}
        self.names = tuple(modules)
        #: Enabled for the study, but no longer installed.
        self.missing = tuple(sorted(missing))
        self.hook = _manager(modules).hook
        self._named: dict[str, dict[str, Any]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def collect(self, hook: str, **arguments: Any) -> list[Any]:
        """Every plugin's items for a hook, in one list."""
        return [item for items in getattr(self.hook, hook)(**arguments) for item in items]

    def by_plugin(self, hook: str) -> list[tuple[str, Any]]:
        """(plugin, item) for a hook that takes no arguments."""
        implementations = reversed(getattr(self.hook, hook).get_hookimpls())
        return [(each.plugin_name, item) for each in implementations for item in each.function()]

    def named(self, hook: str) -> Mapping[str, Any]:
        """Items by name, for a hook that takes no arguments."""
        if hook not in self._named:
            items: dict[str, Any] = {}
            for plugin, item in self.by_plugin(hook):
                if item.name in items:
                    raise Unavailable(
                        f"The plugin “{plugin}” offers “{item.name}” among its {hook}, "
                        "and that name is already taken."
                    )
                items[item.name] = item
            self._named[hook] = items
        return self._named[hook]


class Registry:
    def __init__(self, plugins: Iterable[Plugin], broken: Mapping[str, str] | None = None) -> None:
        found = {plugin.name: plugin for plugin in sorted(plugins, key=lambda each: each.name)}
        #: Why each plugin that is installed cannot be used.
        self.broken = dict(broken or {})
        #: Each comes after the plugins that it requires.
        self.installed: dict[str, Plugin] = {}
        graph = {name: plugin.manifest.requires for name, plugin in found.items()}
        try:
            order = [name for name in TopologicalSorter(graph).static_order() if name in found]
        except CycleError as error:
            raise Unavailable(f"These plugins require each other: {error.args[1]}") from error
        for name in order:
            if absent := [each for each in graph[name] if each not in self.installed]:
                self.broken[name] = f"it requires {', '.join(absent)}, which is not installed"
            else:
                self.installed[name] = found[name]
        self._sets: dict[frozenset[str], PluginSet] = {}
        for name, reason in self.broken.items():
            log.warning("The plugin “%s” cannot be used: %s", name, reason)

    @classmethod
    def discover(cls) -> Registry:
        _refuse_double_installation()
        plugins: dict[str, Plugin] = {}
        broken = {}
        for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
            try:
                if entry.name in plugins or entry.name == CORE:
                    raise Unavailable(
                        f"The plugin name “{entry.name}” is claimed twice. Uninstall one of them."
                    )
                version = entry.dist.version if entry.dist else "unknown"
                plugins[entry.name] = Plugin.of(entry.name, version, entry.load())
            except Unavailable:
                raise
            except Exception as error:
                broken[entry.name] = str(error)
        return cls(plugins.values(), broken)

    def subset(self, names: Iterable[str]) -> PluginSet:
        key = frozenset(names)
        if key not in self._sets:
            present = [plugin for name, plugin in self.installed.items() if name in key]
            self._sets[key] = PluginSet(present, key - set(self.installed))
        return self._sets[key]

    def everything(self) -> PluginSet:
        """For start-up only: routes and commands exist before any study is known."""
        return self.subset(self.installed)


def _refuse_double_installation() -> None:
    members = ("trialbook-core", "trialbook-hookspecs", "trialbook-themes")
    present = [name for name in ("trialbook", *members) if any(metadata.distributions(name=name))]
    if "trialbook" in present and len(present) > 1:
        raise Unavailable(
            f"Both the all-in-one “trialbook” and “{present[1]}” are installed, and they "
            "overwrite each other's files. Uninstall both, then install one form."
        )


def core_version() -> str:
    found = (
        each.version
        for name in ("trialbook", "trialbook-core")
        for each in metadata.distributions(name=name)
    )
    return next(found, "unknown")
