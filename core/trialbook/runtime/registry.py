"""The installed plugins, and the set of them that answers hooks for one study."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from types import ModuleType
from typing import Any

import importlib_metadata as metadata

from trialbook.base.errors import Unavailable
from trialbook.runtime.claims import (
    Claim,
    claims_in,
    claims_of,
    core_claims,
    hook_names,
    hook_prefixes,
    hooks_of,
    plugin_manager,
)
from trialbook.runtime.discovery import (
    built_in_plugins,
    cause_of,
    is_bundled,
    load_entry_points,
    version_of,
)
from trialbook.runtime.hook_types import typed_by_plugin, typed_collect, typed_named, typed_relay
from trialbook_hookspecs import API_VERSION, Manifest

log = logging.getLogger(__name__)

ENTRY_POINT_GROUP = "trialbook.plugins"
CORE = "core"


@dataclass(frozen=True)
class Plugin:
    name: str
    version: str
    module: ModuleType
    manifest: Manifest
    #: Its hooks are not tried beforehand, so its code is imported only when it is needed.
    is_presumed_sound: bool = False

    @classmethod
    def load(cls, entry: metadata.EntryPoint, is_quick: bool) -> Plugin:
        version, module = version_of(entry), entry.load()
        if is_quick and is_bundled(entry):
            return cls(entry.name, version, module, module.manifest(), is_presumed_sound=True)
        return cls.of(entry.name, version, module)

    @classmethod
    def of(cls, name: str, version: str, module: ModuleType) -> Plugin:
        manifests = hooks_of(module).manifest()
        if not manifests:
            raise ValueError("it has no manifest hook")
        if not isinstance(manifests[0], Manifest):
            raise ValueError("its manifest hook does not return a Manifest")
        manifest = manifests[0]
        for field in ("requires", "integrates_with"):
            names = getattr(manifest, field)
            if not isinstance(names, tuple | list) or not all(isinstance(n, str) for n in names):
                raise ValueError(f'its `{field}` is not a tuple of names, such as ("crf",)')
        if manifest.api_version != API_VERSION:
            raise ValueError(f"it needs hook API {manifest.api_version}, not {API_VERSION}")
        plugin, [prefix] = cls(name, version, module, manifest), hook_prefixes(name)
        if strays := [each for each in plugin.own_hooks if not each.startswith(prefix)]:
            raise ValueError(f"the name of its hook “{strays[0]}” must start with “{prefix}”")
        # Hooks that plugins declare are checked once it is known which are installed.
        plugin_manager({name: module}, excused=hook_prefixes(name, *plugin.partners))
        return plugin

    @property
    def partners(self) -> tuple[str, ...]:
        """The plugins whose hooks it may implement."""
        return (*self.manifest.requires, *self.manifest.integrates_with)

    @property
    def own_hooks(self) -> list[str]:
        return hook_names(*_declared_by([self]))

    @property
    def folder(self) -> Path:
        return Path(inspect.getfile(self.module)).parent


def _declared_by(plugins: Iterable[Plugin]) -> list[ModuleType | type]:
    return [each.manifest.hookspecs for each in plugins if each.manifest.hookspecs is not None]


class PluginSet:
    """The core and some plugins. No other plugin is registered here, so none other can answer."""

    def __init__(
        self, built_in: Mapping[str, ModuleType], plugins: Sequence[Plugin], missing: Iterable[str]
    ) -> None:
        own = {plugin.name: plugin.module for plugin in plugins}
        modules = {**built_in, **own}
        #: The built-in plugins all go by the one name "core", which comes first.
        self.names = (CORE, *own)
        #: Enabled for the study, but no longer installed.
        self.missing = tuple(sorted(missing))
        optional = hook_prefixes(*(name for each in plugins for name in each.partners))
        self.hook = typed_relay(plugin_manager(modules, _declared_by(plugins), optional).hook)
        self._named: dict[str, dict[str, Any]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @typed_collect
    def collect(self, hook: str, **arguments: Any) -> list[Any]:
        """Every plugin's items for a hook, in one list."""
        return [item for items in getattr(self.hook, hook)(**arguments) for item in items]

    @typed_by_plugin
    def by_plugin(self, hook: str) -> list[tuple[str, Any]]:
        """(plugin, item) for a hook that takes no arguments."""
        implementations = reversed(getattr(self.hook, hook).get_hookimpls())
        return [
            (each.plugin_name if each.plugin_name in self else CORE, item)
            for each in implementations
            for item in each.function()
        ]

    @typed_named
    def named(self, hook: str) -> Mapping[str, Any]:
        """Items by name, for a hook that takes no arguments."""
        if hook not in self._named:
            self._named[hook] = {item.name: item for item in self.collect(hook)}
        return self._named[hook]


class Registry:
    def __init__(self, plugins: Iterable[Plugin], broken: Mapping[str, str] | None = None) -> None:
        """Of two plugins that claim one name, the earlier has it."""
        self.built_in = built_in_plugins()
        #: Why each plugin that is installed cannot be used.
        self.broken = dict(broken or {})
        found = dict(sorted(self._fitting_each_other(dict(self._without_clashes(plugins)))))
        #: Each comes after the plugins that it requires.
        self.installed: dict[str, Plugin] = {}
        graph = {name: plugin.manifest.requires for name, plugin in found.items()}
        for name in self._in_order(graph):
            if absent := [each for each in graph[name] if each not in self.installed]:
                self.broken[name] = (
                    f"it requires {', '.join(absent)}, which is missing or cannot be used"
                )
            else:
                self.installed[name] = found[name]
        self._sets: dict[frozenset[str], PluginSet] = {}
        for name, reason in self.broken.items():
            log.warning("The plugin “%s” cannot be used: %s", name, reason)

    def _without_clashes(self, plugins: Iterable[Plugin]) -> Iterator[tuple[str, Plugin]]:
        owners = dict.fromkeys(core_claims(), CORE)
        presumed = [(CORE, module) for module in self.built_in.values()]
        for plugin in plugins:
            claims = [("hooks", name) for name in plugin.own_hooks]
            if plugin.is_presumed_sound:
                presumed.append((plugin.name, plugin.module))
            else:
                try:
                    claims += claims_of(plugin.module)
                except Exception as error:
                    self.broken[plugin.name] = cause_of(error)
                    continue
                for name, module in presumed:
                    owners |= dict.fromkeys(claims_of(module, {hook for hook, _ in claims}), name)
            if self._takes(plugin, claims, owners):
                yield plugin.name, plugin

    def _fitting_each_other(self, plugins: Mapping[str, Plugin]) -> Iterator[tuple[str, Plugin]]:
        """The same for the hooks that they declare, whose names and arguments are checked here."""
        declared, owners = _declared_by(plugins.values()), dict[Claim, str]()
        kinds = hook_names(*declared)
        has_outsider = not all(each.is_presumed_sound for each in plugins.values())
        for name, plugin in plugins.items():
            if plugin.is_presumed_sound and not (declared and has_outsider):
                yield name, plugin
                continue
            absent = hook_prefixes(*(each for each in plugin.partners if each not in plugins))
            try:
                relay = plugin_manager({name: plugin.module}, declared, absent).hook
                claims = list(claims_in(relay, kinds))
            except Exception as error:
                self.broken[name] = cause_of(error)
                continue
            if self._takes(plugin, claims, owners):
                yield name, plugin

    def _takes(self, plugin: Plugin, claims: Sequence[Claim], owners: dict[Claim, str]) -> bool:
        """Make it the owner of all these names, or else mark it as broken."""
        for claim in claims:
            if claim in owners or claims.count(claim) > 1:
                (hook, name), holder = claim, owners.get(claim, plugin.name)
                self.broken[plugin.name] = (
                    f"the name “{name}”, among its {hook}, is already taken by {holder}"
                )
                return False
        owners |= dict.fromkeys(claims, plugin.name)
        return True

    def _in_order(self, graph: dict[str, tuple[str, ...]]) -> list[str]:
        try:
            return [name for name in TopologicalSorter(graph).static_order() if name in graph]
        except CycleError as error:
            cycle = sorted(set(error.args[1]))
            self.broken |= dict.fromkeys(cycle, f"these require each other: {', '.join(cycle)}")
            return self._in_order(
                {name: needs for name, needs in graph.items() if name not in cycle}
            )

    @classmethod
    def discover(cls, *, is_quick: bool = False) -> Registry:
        """A quick one, for a command, tries the hooks of outside plugins only."""
        _refuse_double_installation()
        plugins, broken = load_entry_points(
            ENTRY_POINT_GROUP,
            lambda entry: Plugin.load(entry, is_quick),
            reserved=(CORE, "default", "theme"),
        )
        return cls(plugins.values(), broken)

    @property
    def for_studies(self) -> dict[str, Plugin]:
        return {
            name: each
            for name, each in self.installed.items()
            if not each.manifest.is_platform_wide
        }

    def subset(self, names: Iterable[str]) -> PluginSet:
        key = frozenset(names)
        if key not in self._sets:
            present = [plugin for name, plugin in self.installed.items() if name in key]
            self._sets[key] = PluginSet(self.built_in, present, key - set(self.installed))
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
