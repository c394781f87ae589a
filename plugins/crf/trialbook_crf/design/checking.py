"""What stops forms from being published."""

from collections.abc import Iterator

from trialbook.sdk import Design, StudyContext, list_roles
from trialbook_crf.design.model import DesignFault, forms_of
from trialbook_hookspecs import Phrase


def design_faults(ctx: StudyContext, design: Design) -> Iterator[DesignFault]:
    study = forms_of(design)
    yield from dict.fromkeys(study.faults)
    if len(study.fields) > (most := ctx.platform.settings.max_fields):
        yield DesignFault("", Phrase("A study may have at most {most} fields.", most=f"{most:,}"))
    roles = {role.name for role in list_roles(ctx)}
    taken = set()
    for form in study.forms.values():
        for role in sorted(set(form.roles) - roles):
            yield DesignFault.at(
                form.name, "", "", Phrase("The study has no role “{role}”.", role=role)
            )
        if form.name.lower() in taken:
            yield DesignFault.at(
                form.name, "", "", Phrase("Another form has this name in another case.")
            )
        taken.add(form.name.lower())
