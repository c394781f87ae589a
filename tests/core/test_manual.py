import re
from dataclasses import fields
from pathlib import Path

from trialbook.settings import Settings
from trialbook_hookspecs import specs

DOCS = Path(__file__).parents[2] / "docs"


def test_every_setting_is_documented():
    manual = (DOCS / "operating.md").read_text()
    for field in fields(Settings):
        assert f"`TRIALBOOK_{field.name.upper()}`" in manual


def test_every_hook_is_documented():
    manual = (DOCS / "architecture.md").read_text()
    hooks = [name for name, value in vars(specs).items() if hasattr(value, "trialbook_spec")]
    assert "field_types" in hooks
    for name in hooks:
        assert f"`{name}`" in manual


def test_the_compliance_page_names_tests_that_exist():
    named = re.findall(r"`([\w/]+\.py)`", (DOCS / "compliance.md").read_text())
    assert len(named) > 20
    assert [name for name in named if not (DOCS.parent / "tests" / name).exists()] == []
