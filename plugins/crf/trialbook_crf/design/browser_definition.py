"""Everything that the browser needs to draw a form and run its logic, as JSON."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from trialbook.sdk import Design, Participant, StudyContext, map_texts, plain_text, safe_html
from trialbook.sdk.logic import Expression, Reference
from trialbook_crf.design.bodies import content_used
from trialbook_crf.design.layouts import layout_of
from trialbook_crf.design.model import Check, Form, Node, forms_of
from trialbook_crf.design.schemas import shared
from trialbook_crf.entries.reading import as_readable
from trialbook_crf.entries.records import Address, Answers, Entry
from trialbook_crf.entries.rights import withheld_fields
from trialbook_crf.entries.schemas import dump_entry
from trialbook_crf.logic.evaluation import Evaluation
from trialbook_crf.logic.secret_logic import SecretLogic, as_json, barred_references
from trialbook_crf.logic.surroundings import Casebook, Surroundings
from trialbook_hookspecs import Field, FieldResources, InvalidValue, Phrase

Translate = Callable[[str], str]
Derived = TypeVar("Derived")


def entry_definition(
    ctx: StudyContext, participant: Participant, entry: Entry, translate: Translate
) -> dict[str, Any]:
    around = Surroundings(Casebook(ctx, participant), entry)
    form, readable = around.form, as_readable(ctx, entry)
    secret = SecretLogic(form, barred_references(ctx, form), withheld_fields(ctx, form.name))
    layout = _Layout(form, secret, translate)
    return layout.as_json() | {
        "references": {
            key: _own(form, key) if around.is_own(key) else {"value": as_json(around.read(key))}
            for key in form.targets
            if key not in secret.keys
        },
        "server_results": secret.results(
            Evaluation(around, entry.answers, calculates=entry.id is None)
        ),
        "now": around.now,
        "entry": dump_entry(ctx, readable),
        "rendered": {
            path: node.type.render(value, layout.spec(node))
            for path, value in readable.answers.values.items()
            if (node := form.node_at(path)) and node.type
        },
    }


def blank_references(form: Form) -> dict[str, Any]:
    """For nobody: whatever its logic reads in other forms and visits is blank."""

    def is_own(key: str) -> bool:
        reference, target = Reference.parse(key), form.targets[key]
        return bool(
            reference
            and target.node
            and target.form is form
            and not (reference.visit or reference.instance)
        )

    return {key: _own(form, key) if is_own(key) else {"value": None} for key in form.targets}


def preview_definition(ctx: StudyContext, form: Form, translate: Translate) -> dict[str, Any]:
    return _Layout(form, SecretLogic(form), translate).as_json() | {
        "references": blank_references(form),
        "server_results": None,
        "now": datetime.now(ZoneInfo(ctx.study.time_zone)).strftime("%Y-%m-%d %H:%M:%S"),
        "entry": {"revision": 0, **Answers().columns()},
        "rendered": {},
        "history": [],
        "editable": True,
    }


def offline_layout(design: Design, name: str, translate: Translate) -> dict[str, Any]:
    """For static/sheet.js, which has no server. So it holds the form's option lists too."""
    form = forms_of(design).forms[name]
    lists = (
        design.get(*key) for key in content_used(design, form.item.body) if key[0] == "option_list"
    )
    return _Layout(form, SecretLogic(form), translate).as_json() | {
        "introduction": str(safe_html(translate(form.item.body.get("help", "")))),
        "options": {
            item.name: [
                [each["code"], translate(each["label"]), "retired" in each]
                for each in item.body["options"]
            ]
            for item in lists
            if item
        },
    }


def offline_references(casebook: Casebook, address: Address, release_id: int) -> dict[str, Any]:
    """What that form's logic reads. Another form's field also has its `source`, so that the device
    can use an answer that it has not yet sent."""
    around = Surroundings(casebook, Entry(None, address, release_id))
    form, barred = around.form, barred_references(casebook.ctx, around.form)

    def outside(key: str) -> dict[str, Any]:
        if key in barred:
            return {"value": None}
        node = form.targets[key].node
        there = around.address_of(key) if node and not node.within else None
        source = (
            {
                "source": {
                    "place": f"{there.visit}/{there.visit_instance}/{there.form}",
                    **_own(form, key),
                }
            }
            if there
            else {}
        )
        return {"value": as_json(around.read(key)), **source}

    return {key: _own(form, key) if around.is_own(key) else outside(key) for key in form.targets}


def _own(form: Form, key: str) -> dict[str, Any]:
    target = form.targets[key]
    assert target.node is not None
    return {"field": target.node.name, "part": target.part}


@dataclass(frozen=True)
class _TranslatedOptions:
    resources: FieldResources
    translate: Translate

    def options(self, name: str) -> Mapping[str, str] | None:
        found = self.resources.options(name)
        return found and {code: self.translate(label) for code, label in found.items()}

    def derive(self, build: Callable[[Design], Derived]) -> Derived:
        return self.resources.derive(build)

    def worded(self, text: str) -> str:
        return self.translate(text)


class _Layout:
    def __init__(self, form: Form, secret: SecretLogic, translate: Translate) -> None:
        self._form, self._secret, self._translate = form, secret, translate
        self._modules: dict[str, str] = {}
        self._messages: dict[str, str] = {}

    def as_json(self) -> dict[str, Any]:
        form = self._form
        return {
            "pages": [
                {
                    "label": self._translate(label),
                    "help": str(safe_html(self._translate(page.get("help", "")))),
                    "items": self._nodes(nodes),
                }
                for page, (label, nodes) in zip(form.item.body["pages"], form.pages, strict=True)
            ],
            "order": [node.name for node in form.order],
            "checks": self._checks(form.checks),
            "modules": self._modules,
            # Flags and refusals name a check by its message as the design words it.
            "messages": self._messages,
        }

    def spec(self, node: Node) -> Field:
        assert node.type is not None
        settings = map_texts(shared(node.type.settings), node.spec.settings, self._translate)
        return replace(
            node.spec,
            settings=settings,
            resources=_TranslatedOptions(node.spec.resources, self._translate),
        )

    def _conditions(self, expressions: Iterable[Expression]) -> list[Any]:
        return [self._secret.condition(each) for each in expressions]

    def _checks(self, checks: Iterable[Check]) -> list[dict[str, Any]]:
        return [
            {
                **vars(check),
                "fails": self._secret.condition(check.fails),
                "message": self._messages.setdefault(
                    str(check.message), self._translate(check.message)
                ),
            }
            for check in checks
        ]

    def _nodes(self, nodes: Iterable[Node]) -> list[dict[str, Any]]:
        return [self._node(node) for node in nodes]

    def _node(self, node: Node) -> dict[str, Any]:
        from trialbook.sdk.web import asset_url

        body, label = node.body, self._translate(node.body["label"])
        common = {
            "name": node.name,
            "text": node.worded(self._translate),
            "label": str(safe_html(label)),
            "help": str(safe_html(self._translate(body.get("help", "")))),
            "shown_if": self._conditions(node.shown_if),
            "hidden_if": self._conditions(node.hidden_if),
            "disabled_if": self._conditions(node.disabled_if),
            "inactive_logic": [each["what"] for each in body.get("inactive_logic", ())],
            "inserts": [self._insert(node, each) for each in body.get("inserts", ())],
        }
        if node.type is None:
            return {
                **common,
                "repeat": node.repeat,
                "layout": layout_of(node),
                "row_title": node.row_title("{n}", self._translate),
                "items": self._nodes(node.children),
            }
        path, _, export = node.type.module.partition("#")
        self._modules[node.type.name] = f"{asset_url(path)}#{export or 'default'}"
        withheld = node.name in self._secret.withheld
        return {
            **common,
            "type": node.type.name,
            "settings": node.type.browser_settings(self.spec(node)),
            "stores_value": node.type.stores_value,
            "typed_by_user": node.type.typed_by_user,
            "holds_file": node.type.holds_file,
            "withheld": withheld,
            "unit": self._translate(body.get("unit", "")),
            "concealed": body.get("concealed", False),
            "grid": body.get("grid", ""),
            "missing_codes": [
                (code, self._translate(text)) for code, text in node.missing_codes.items()
            ],
            "required_if": self._conditions(node.required_if),
            "checks": self._checks(node.checks),
            **({"calculations": []} if withheld else self._supplied(node)),
        }

    def _insert(self, node: Node, insert: Mapping[str, Any]) -> dict[str, Any]:
        mark, value = insert["mark"], node.inserts.get(insert["mark"])
        if value is None:
            return {"mark": mark, "field": insert.get("field")}
        if any(each.key in self._secret.keys for each in value.references):
            return {"mark": mark, "tree": ["constant", Phrase("(withheld)")], "labels": []}
        source = self._form.targets[value.tree[1]].node if value.tree[0] == "reference" else None
        codes = source.codes if source and not insert.get("as_code") else None
        labels = [
            (code, plain_text(self._translate(label))) for code, label in (codes or {}).items()
        ]
        return {"mark": mark, "tree": value.tree, "labels": labels}

    def _supplied(self, node: Node) -> dict[str, Any]:
        assert node.type is not None
        default = None
        with suppress(InvalidValue):  # a draft's may be faulty
            default = (
                node.type.parse(node.body["default"], node.spec) if "default" in node.body else None
            )
        return {
            "calculations": [
                [self._secret.condition(when), self._secret.value(value)]
                for when, value in node.calculations
            ],
            "default": default,
            "default_from": self._secret.value(node.default_from) if node.default_from else None,
        }
