"""The form builder's live preview."""

from typing import Any

from trialbook.sdk import Design, StudyContext, translator
from trialbook_crf.design.browser_definition import preview_definition
from trialbook_crf.design.model import forms_of
from trialbook_crf.design.warnings import form_warnings


def form_preview(ctx: StudyContext, design: Design, name: str, language: str) -> dict[str, Any]:
    shown = preview_definition(ctx, forms_of(design).forms[name], translator(language, design))
    warnings = form_warnings(ctx, design, name)
    return shown | {"warnings": [{"path": e.path, "message": e.message} for e in warnings]}
