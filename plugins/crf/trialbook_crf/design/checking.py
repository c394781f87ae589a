"""What stops forms from being published."""

from collections.abc import Iterator

from trialbook.sdk import Design, StudyContext, list_roles
from trialbook_crf.design.model import DesignFault, forms_of


def design_faults(ctx: StudyContext, design: Design) -> Iterator[DesignFault]:
    study = forms_of(design)
    yield from dict.fromkeys(study.faults)
    if len(study.fields) > (most := ctx.platform.settings.max_fields):
        yield DesignFault("", f"A study may have at most {most:,} fields.")
    roles = {role.name for role in list_roles(ctx)}
    taken = set()
    for form in study.forms.values():
        for role in sorted(set(form.roles) - roles):
            yield DesignFault.at(form.name, "", "", f"The study has no role “{role}”.")
        if form.name.lower() in taken:
            yield DesignFault.at(form.name, "", "", "Another form has this name in another case.")
        taken.add(form.name.lower())
