"""Rules that raise queries. They are design content."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from marshmallow import Schema, ValidationError, validates_schema

from trialbook.sdk import (
    Design,
    Item,
    StudyContext,
    Text,
    one_of,
    position_field,
    release_design,
)
from trialbook_crf.api import Casebook, Condition, Entry, Node, StudyForms, forms_of
from trialbook_hookspecs import ContentType, ItemProblem, Phrase
from trialbook_monitoring.fingerprints import fingerprint
from trialbook_monitoring.queries.records import PRIORITIES
from trialbook_visits.api import schedule_of

QUERY_RULE = "query_rule"
_KINDS = {
    "range": Phrase("A value is out of range"),
    "missing": Phrase("A completed form lacks an answer"),
    "expression": Phrase("A condition holds on a completed form"),
}


def _field_options(ctx: StudyContext, design: Design) -> list[tuple[str, str]]:
    return [
        (node.name, f"{form.label}: {node.label[:80]}")
        for form in forms_of(design).forms.values()
        for node in form.fields
        if node.holds_value
    ]


def _limit(label: str) -> Text:
    return Text(
        label,
        Phrase("A value, or an expression such as today()."),
        metadata={"widget": "limit", "shown_when": {"kind": ["range"]}},
    )


class QueryRuleSchema(Schema):
    label = Text(
        Phrase("Question"), Phrase("What the query asks the site."), required=True, longest=1000
    )
    position = position_field()
    kind = one_of(Phrase("Raise it when"), _KINDS, load_default="range")
    field = Text(
        Phrase("On the field"),
        required=True,
        metadata={"options": _field_options, "is_reference": True},
    )
    min, max = _limit(Phrase("Minimum")), _limit(Phrase("Maximum"))
    expression = Text(
        Phrase("Condition"),
        longest=32_000,
        metadata={"widget": "condition", "shown_when": {"kind": ["expression"]}},
    )
    priority = one_of(Phrase("Priority"), PRIORITIES, load_default="normal")

    @validates_schema
    def _is_whole(self, data: Mapping[str, Any], **_: Any) -> None:
        if data["kind"] == "range" and not (data.get("min") or data.get("max")):
            raise ValidationError(Phrase("Give a minimum, a maximum or both."), "min")
        if data["kind"] == "expression" and not data.get("expression"):
            raise ValidationError(Phrase("This is required."), "expression")


CONTENT_TYPE = ContentType(
    QUERY_RULE,
    Phrase("Query rule"),
    Phrase("Query rules"),
    QueryRuleSchema,
    Phrase("A rule raises a query by itself, and closes it when the data is put right."),
    65,
    caption=lambda body: _KINDS[body["kind"]],
)


@dataclass(frozen=True)
class Rule:
    item: Item
    node: Node
    #: None for a missing answer.
    condition: Condition | None


@dataclass(frozen=True)
class Rules:
    valid: dict[str, Rule]
    problems: list[ItemProblem]


@dataclass(frozen=True)
class Fault:
    rule: Rule
    #: Of the values that the rule read.
    fingerprint: str
    #: Missing answers and conditions are not queried while a form is still being filled in.
    is_ripe: bool


#: An entry's id, a rule's name and a field's path.
FaultKey = tuple[int, str, str]


def rules_of(design: Design) -> Rules:
    return design.derive(_compile)


def _compile(design: Design) -> Rules:
    rules, study = Rules({}, []), forms_of(design)
    for item in design.of_type(QUERY_RULE):
        node = study.fields.get(item.body["field"])
        if node is None or not node.holds_value:
            rules.problems.append(
                ItemProblem.of(
                    *item.key,
                    "field",
                    Phrase(
                        "The design has no field “{name}”. Choose another.", name=item.body["field"]
                    ),
                )
            )
            continue
        try:
            rules.valid[item.name] = Rule(item, node, _condition(study, node, item.body))
        except ValueError as error:
            rules.problems.append(
                ItemProblem.of(
                    *item.key,
                    "min" if item.body["kind"] == "range" else "expression",
                    error.args[0],
                )
            )
    return rules


def _condition(study: StudyForms, node: Node, body: Mapping[str, Any]) -> Condition | None:
    if body["kind"] == "range":
        if node.column_type == "text":
            raise ValueError(Phrase("A range needs a number, a date or a time."))
        return Condition.outside(
            study, node, {key: body[key] for key in ("min", "max") if body.get(key)}
        )
    return Condition(study, body["expression"]) if body["kind"] == "expression" else None


def current_faults(casebook: Casebook) -> dict[FaultKey, Fault]:
    ctx = casebook.ctx
    design = release_design(ctx, casebook.participant.release_id)
    schedule = schedule_of(design)
    return {
        (entry.id or 0, name, path): Fault(
            rule,
            fingerprint(ctx, read),
            entry.status == "complete" or rule.item.body["kind"] == "range",
        )
        for name, rule in rules_of(design).valid.items()
        for address, entry in casebook.entries.items()
        if address.form == rule.node.form and schedule.slot(address.visit, "form", address.form)
        for path, read in _failures(rule, casebook, entry)
    }


def _failures(rule: Rule, casebook: Casebook, entry: Entry) -> Iterator[tuple[str, Any]]:
    form, answers = casebook.form_of(entry), entry.answers
    node = form.nodes.get(rule.node.name)
    if node is None:  # the entry's version does not ask it
        return
    for rows in answers.places(node):
        path = node.path(rows)
        if path in answers.hidden and not answers.has(path):
            continue
        if rule.condition is None:
            if not answers.has(path):
                yield path, None
        elif rule.item.body["kind"] == "expression" or path in answers.values:
            # In a repeating section, a field of the same row is one value and not a list.
            same_row = {
                key: answers.logic_value(own, own.path(rows), target.part)
                for key, target in rule.condition.targets.items()
                if target.node
                and (own := form.nodes.get(target.node.name))
                and own.within
                and own.within == node.within[: len(own.within)]
                and not {":", "["} & set(key)
            }
            holds, read = rule.condition.evaluate(casebook, entry.address, same_row)
            if holds:
                yield path, read
