"""A plugin declares hooks of its own, and others implement them."""

import re
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pluggy
import pytest

from trialbook.base.settings import Settings
from trialbook.conduct.enabling import disable_plugin, enable_plugin
from trialbook.runtime.platform import open_platform
from trialbook.runtime.registry import Plugin, Registry
from trialbook.testing import Trial
from trialbook_hookspecs import Event, Manifest, hookimpl, hookspec, listens_to


def specs(**hooks):
    return type("Specs", (), {name: staticmethod(hookspec(each)) for name, each in hooks.items()})


def plugin(name, hooks=(), **declaring):
    module = ModuleType(name)
    module.__file__ = "/nowhere/__init__.py"
    every = {"manifest": lambda: Manifest(name, "For tests.", **declaring), **dict(hooks)}
    vars(module).update({hook: hookimpl(each) for hook, each in every.items()})
    return Plugin.of(name, "1.0", module)


def kinds(*names):
    return {"bank_kinds": lambda: [SimpleNamespace(name=each) for each in names]}


BANK = plugin(
    "bank",
    kinds("blood"),
    hookspecs=specs(bank_kinds=lambda: None, bank_obstacles=lambda ctx, sample: None),
)
COURIER = plugin(
    "courier", {"bank_obstacles": lambda sample: [f"{sample} thawed"]}, requires=("bank",)
)
ASSAY = plugin("assay", kinds("plasma"), integrates_with=("bank",))


def test_only_a_studys_enabled_plugins_answer(tmp_path):
    with open_platform(Settings(tmp_path), Registry([ASSAY, COURIER, BANK])) as platform:
        ours, theirs = Trial(platform, None, ["assay"]), Trial(platform, None, ["bank"])
        with ours.as_operator() as ctx:
            assert "bank" not in ctx.plugins and not hasattr(ctx.plugins.hook, "bank_kinds")
            ctx = enable_plugin(ctx, "courier")
            assert ctx.plugins.collect("bank_obstacles", ctx=ctx, sample="S1") == ["S1 thawed"]
            assert set(ctx.plugins.named("bank_kinds")) == {"blood", "plasma"}
            ctx = disable_plugin(disable_plugin(ctx, "courier"), "bank")
            assert ctx.plugins.names == ("core", "assay")
        with theirs.as_operator() as ctx:
            assert ctx.plugins.collect("bank_obstacles", ctx=ctx, sample="S1") == []
            assert set(ctx.plugins.named("bank_kinds")) == {"blood"}


def test_without_the_declaring_plugin_only_an_optional_integration_runs_on():
    torn = plugin("bank", {"permissions": lambda: 1 / 0}, hookspecs=BANK.manifest.hookspecs)
    for others in ([], [torn]):
        registry = Registry([ASSAY, COURIER, *others])
        assert registry.everything().names == ("core", "assay")
        assert registry.broken["courier"] == "it requires bank, which is missing or cannot be used"


@pytest.mark.parametrize("tie", ["requires", "integrates_with"])
@pytest.mark.parametrize(
    ("hooks", "saying"),
    [
        ({"bank_obstacle": lambda: ()}, "unknown hook 'bank_obstacle'"),
        ({"bank_obstacles": lambda tube: []}, "{'tube'} are declared in the hookimpl"),
        ({"bank_kinds": lambda: 1 / 0}, "ZeroDivisionError"),
        (kinds("blood"), "the name “blood”, among its bank_kinds, is already taken by bank"),
    ],
)
def test_a_faulty_implementer_is_named_and_left_out(tie, hooks, saying):
    faulty, above = plugin("faulty", hooks, **{tie: ("bank",)}), plugin("z", requires=("faulty",))
    registry = Registry([BANK, faulty, above, COURIER])
    assert saying in registry.broken["faulty"]
    assert registry.everything().names == ("core", "bank", "courier")


def test_a_misspelt_hook_is_caught_whatever_is_absent():
    with pytest.raises(pluggy.PluginValidationError, match="exportres"):
        plugin("typo", {"exportres": lambda: ()}, integrates_with=("bank",))
    with pytest.raises(pluggy.PluginValidationError, match="bank_kinds"):
        plugin("stranger", kinds("urine"))
    own = plugin("bank", {"bank_kind": lambda: ()}, hookspecs=BANK.manifest.hookspecs)
    assert "unknown hook 'bank_kind'" in Registry([own]).broken["bank"]


@pytest.mark.parametrize(
    ("name", "hook", "holder"), [("field", "field_types", "core"), ("a-b", "a_b_c", "a")]
)
def test_the_later_claim_to_a_hooks_name_loses(name, hook, holder):
    first = plugin("a", hookspecs=specs(a_b_c=lambda: None))
    registry = Registry([first, plugin(name, hookspecs=specs(**{hook: lambda: None}))])
    assert registry.broken == {
        name: f"the name “{hook}”, among its hooks, is already taken by {holder}"
    }
    assert registry.everything().names == ("core", "a")


@pytest.mark.parametrize(
    ("declaring", "saying"),
    [
        ({"hookspecs": specs(kinds=lambda: None)}, "“kinds” must start with “bank_”"),
        ({"hookspecs": specs()}, "did not find any"),
        ({"integrates_with": "crf"}, "`integrates_with` is not a tuple of names"),
    ],
)
def test_a_faulty_declaration_is_named(declaring, saying):
    with pytest.raises(ValueError, match=saying):
        plugin("bank", **declaring)


def test_a_command_checks_an_outsider_as_the_server_does():
    bundled = Registry.discover(is_quick=True).installed
    typo = plugin("typo", {"crf_saved": lambda: ()}, requires=("crf",))
    registry = Registry([*bundled.values(), BANK, ASSAY, typo])
    assert list(registry.broken) == ["typo"]
    assert set(registry.everything().named("bank_kinds")) == {"blood", "plasma"}


def test_the_manuals_example_works():
    manual = (Path(__file__).parents[2] / "docs/reference/hooks.md").read_text()
    section = manual.partition("## Declaring a hook\n")[2].partition("\n## ")[0]
    pharmacy, fridge = ModuleType("pharmacy"), ModuleType("fridge")
    for module, source in zip(
        (pharmacy, fridge), re.findall(r"```python\n(.*?)```", section, re.S), strict=True
    ):
        exec(source, vars(module))
    plugins = Registry([Plugin.of(each.__name__, "1", each) for each in (pharmacy, fridge)])
    fridge.has_been_warm = lambda ctx, lot: lot == "L2"
    ctx = SimpleNamespace(plugins=plugins.everything())
    pharmacy.check_release(ctx, "L1")
    with pytest.raises(pharmacy.Refusal, match="L2 has been too warm"):
        pharmacy.check_release(ctx, "L2")


def test_a_listener_hears_only_the_events_that_it_declares():
    heard = []
    listener = listens_to("a.one", "a.two")(lambda ctx, event: heard.append(event.name))
    for name in ("a.one", "b.one", "a.two"):
        listener(None, Event(name, ""))
    assert heard == ["a.one", "a.two"]
