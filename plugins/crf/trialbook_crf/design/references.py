"""What a reference in a form's logic names."""

from trialbook.sdk.logic import Reference
from trialbook_crf.design.model import StudyForms, Target
from trialbook_hookspecs import Phrase

VARIABLES = ("@participant", "@site", "@arm", "@visit", "@visit_instance", "@instance")
RELATIVE_VISITS = ("@current", "@previous", "@next")
STATUS = "@status"
MISSING = "@missing"


class UnknownReference(ValueError):
    pass


def resolve(study: StudyForms, reference: Reference) -> Target:
    path, visit = list(reference.path), reference.visit
    if path[0].startswith("@"):
        if reference.key not in VARIABLES:
            raise UnknownReference(
                Phrase(
                    "{reference} is not one of {names}.",
                    reference=reference,
                    names=", ".join(VARIABLES),
                )
            )
        return Target(part=reference.key)
    target = _find(study, path)
    if target is None or target.form is None:
        raise UnknownReference(
            Phrase("{reference} names no field of this design.", reference=reference)
        )
    if target.node and target.node.type:
        if not target.node.holds_value:
            raise UnknownReference(
                Phrase("{reference} is text to read, and has no value.", reference=reference)
            )
        if target.part not in (None, MISSING, *target.node.type.parts(target.node.spec)):
            raise UnknownReference(
                Phrase(
                    "In {reference}, the field has no part “{part}”.",
                    reference=reference,
                    part=target.part,
                )
            )
    if visit and visit not in RELATIVE_VISITS:
        if visit not in study.schedule.visits:
            raise UnknownReference(
                Phrase(
                    "In {reference}, there is no visit “{visit}”.", reference=reference, visit=visit
                )
            )
        if study.schedule.slot(visit, "form", target.form.name) is None:
            raise UnknownReference(
                Phrase(
                    "In {reference}, that visit has no form “{name}”.",
                    reference=reference,
                    name=target.form.name,
                )
            )
    return target


def _find(study: StudyForms, path: list[str]) -> Target | None:
    form = study.forms.get(path[0])
    if form and path[1:] == [STATUS]:
        return Target(form, part=STATUS)
    if form and len(path) > 1 and path[1] in form.nodes and form.nodes[path[1]].type:
        path = path[1:]
    node = study.fields.get(path[0])
    if node is None or len(path) > 2:
        return None
    return Target(study.forms[node.form], node, path[1] if len(path) == 2 else None)
