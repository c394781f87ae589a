"""Everything that the browser needs to draw an entry and run its logic, as JSON."""

from collections.abc import Iterable
from typing import Any

from trialbook.sdk import Participant, StudyContext, safe_html
from trialbook.sdk.logic import Expression
from trialbook.sdk.web import asset_url
from trialbook_crf.design.model import Check, Node
from trialbook_crf.entries.evaluation import Evaluation
from trialbook_crf.entries.reading import as_readable
from trialbook_crf.entries.records import Entry
from trialbook_crf.entries.rights import withheld_fields
from trialbook_crf.entries.schemas import dump_entry
from trialbook_crf.entries.surroundings import Casebook, Surroundings
from trialbook_crf.secret_logic import SecretLogic, as_json


class Definition:
    def __init__(self, ctx: StudyContext, participant: Participant, entry: Entry) -> None:
        self._ctx, self._entry = ctx, entry
        self._around = Surroundings(Casebook(ctx, participant), entry)
        self._form = self._around.form
        self._secret = SecretLogic(ctx, self._form)
        self._modules: dict[str, str] = {}

    def as_json(self) -> dict[str, Any]:
        form = self._form
        entry = as_readable(self._ctx, self._entry)
        return {
            "pages": [{"label": label, "items": self._nodes(nodes)} for label, nodes in form.pages],
            "order": [node.name for node in form.order],
            "checks": self._checks(form.checks),
            "references": {
                key: self._reference(key) for key in form.targets if key not in self._secret.keys
            },
            "server_results": self._secret.results(
                Evaluation(self._around, self._entry.answers, calculates=self._entry.id is None)
            ),
            "modules": self._modules,
            "now": self._around.now,
            "entry": dump_entry(self._ctx, entry),
            "rendered": {
                path: node.render(value)
                for path, value in entry.answers.values.items()
                if (node := form.node_at(path)) and node.type
            },
        }

    def _reference(self, key: str) -> dict[str, Any]:
        target = self._form.targets[key]
        if target.node and self._around.is_own(key):
            return {"field": target.node.name, "part": target.part}
        return {"value": as_json(self._around.read(key))}

    def _conditions(self, expressions: Iterable[Expression]) -> list[Any]:
        return [self._secret.condition(each) for each in expressions]

    def _checks(self, checks: Iterable[Check]) -> list[dict[str, Any]]:
        return [{**vars(check), "fails": self._secret.condition(check.fails)} for check in checks]

    def _nodes(self, nodes: Iterable[Node]) -> list[dict[str, Any]]:
        return [self._node(node) for node in nodes]

    def _node(self, node: Node) -> dict[str, Any]:
        body = node.body
        common = {
            "name": node.name,
            "text": node.label,
            "label": str(safe_html(body["label"])),
            "help": str(safe_html(body.get("help", ""))),
            "shown_if": self._conditions(node.shown_if),
            "hidden_if": self._conditions(node.hidden_if),
            "disabled_if": self._conditions(node.disabled_if),
            "inactive_logic": [each["what"] for each in body.get("inactive_logic", ())],
        }
        if node.type is None:
            return {**common, "repeat": node.repeat, "items": self._nodes(node.children)}
        path, _, export = node.type.module.partition("#")
        self._modules[node.type.name] = f"{asset_url(path)}#{export or 'default'}"
        withheld = node.name in withheld_fields(self._ctx, self._form.name)
        return {
            **common,
            "type": node.type.name,
            "settings": node.type.browser_settings(node.spec),
            "stores_value": node.type.stores_value,
            "typed_by_user": node.type.typed_by_user,
            "holds_file": node.type.holds_file,
            "withheld": withheld,
            "unit": body.get("unit", ""),
            "concealed": body.get("concealed", False),
            "missing_codes": list(node.missing_codes.items()),
            "required_if": self._conditions(node.required_if),
            "checks": self._checks(node.checks),
            **({"calculations": []} if withheld else self._supplied(node)),
        }

    def _supplied(self, node: Node) -> dict[str, Any]:
        assert node.type is not None
        default = node.body.get("default")
        return {
            "calculations": [
                [self._secret.condition(w), self._secret.value(value)]
                for w, value in node.calculations
            ],
            "default": None if default is None else node.type.parse(default, node.spec),
            "default_from": self._secret.value(node.default_from) if node.default_from else None,
        }
