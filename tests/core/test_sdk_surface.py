"""The public names and signatures. To accept a change, run this file with python."""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
RECORD = Path(__file__).with_name("sdk_surface.txt")
MODULES = [
    "trialbook_hookspecs",
    "trialbook_hookspecs.specs",
    "trialbook.sdk",
    *(f"trialbook.sdk.{each.stem}" for each in ROOT.glob("core/trialbook/sdk/[a-z]*.py")),
    "trialbook.testing",
    *(f"{each.parent.name}.api" for each in ROOT.glob("plugins/*/trialbook_*/api.py")),
]


def signature(function):
    """Without annotations, which Python's versions print differently. mypy holds those."""
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters]
    return re.sub(r"<([^<>]|<[^<>]*>)*>", "...", str(inspect.Signature(plain)))


def describe(name, value):
    if inspect.isfunction(value):
        yield name + signature(value)
    elif inspect.isclass(value) and value.__module__.startswith("trialbook"):
        has_own = dataclasses.is_dataclass(value) or inspect.isfunction(vars(value).get("__init__"))
        yield name + (signature(value) if has_own else "")
        for attribute, member in vars(value).items():
            if not attribute.startswith("_") and attribute != "opts":
                yield from describe(f"{name}.{attribute}", getattr(member, "__func__", member))
    else:
        yield name


def surface():
    for module in map(import_module, sorted(MODULES)):
        hooks = [name for name, each in vars(module).items() if hasattr(each, "trialbook_spec")]
        yield f"[{module.__name__}]"
        for name in sorted(hooks or module.__all__):
            yield from describe(name, getattr(module, name))


def test_the_surface_is_as_recorded():
    assert list(surface()) == RECORD.read_text().splitlines()


def test_every_package_is_marked_as_typed():
    packages = [each.parent for each in ROOT.glob("*/trialbook*/__init__.py")]
    packages += ROOT.glob("plugins/*/trialbook_*/")
    assert len(packages) > 15
    assert [each.name for each in packages if not (each / "py.typed").exists()] == []


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n")
