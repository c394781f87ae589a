"""The wording of messages. A study's own templates are design content, and so are translated with
it."""

from collections.abc import Iterator

from marshmallow import Schema, ValidationError

from trialbook.sdk import (
    Design,
    StudyContext,
    Text,
    design_languages,
    event_labels,
    get_site,
    published_design,
    translator,
)
from trialbook_hookspecs import ContentType, ItemProblem, Message, Phrase

MESSAGE_TEMPLATE = "message_template"
_PARTS = ("subject", "text", "sms")
_DEFAULTS = {
    "subject": Phrase("{study}: {summary}"),
    "text": Phrase(
        "{summary}\n\nSign in to see it:\n{link}\n\nYou get this as a member of the study {study}."
    ),
    "sms": Phrase("{study}: {summary} {link}"),
}


def _valid(source: str) -> None:
    from trialbook_notify.sandbox import template_fault

    if fault := template_fault(source):
        raise ValidationError(fault)


def _part(label: str, hint: str, widget: str) -> Text:
    return Text(
        label,
        hint,
        longest=4000,
        validate=_valid,
        metadata={"translatable": True, "widget": widget},
    )


class MessageTemplateSchema(Schema):
    label = Text(Phrase("Name"), required=True)
    event = Text(
        Phrase("For the event"),
        required=True,
        metadata={"options": lambda ctx, design: event_labels(ctx).items()},
    )
    subject = _part(
        Phrase("Subject of the e-mail"), Phrase("Leave empty for the standard wording."), "text"
    )
    text = _part(
        Phrase("Text of the e-mail"),
        Phrase(
            "It can use {{ summary }}, {{ link }}, {{ study }}, {{ site }} and {{ recipient }}."
        ),
        "textarea",
    )
    sms = _part(Phrase("Text message"), Phrase("Leave empty for the standard wording."), "textarea")


CONTENT_TYPE = ContentType(
    MESSAGE_TEMPLATE,
    Phrase("Message template"),
    Phrase("Message templates"),
    MessageTemplateSchema,
    Phrase("Your own wording for an alert's e-mail or text message."),
    85,
)


def problems(design: Design) -> Iterator[ItemProblem]:
    events = set()
    for item in design.of_type(MESSAGE_TEMPLATE):
        from trialbook_notify.sandbox import template_fault

        if item.body["event"] in events:
            yield ItemProblem.of(
                *item.key,
                "event",
                Phrase("This event already has a template. Edit that template instead."),
            )
        events.add(item.body["event"])
        for language in design_languages(design)[1:]:
            for part in _PARTS:
                if fault := template_fault(translator(language, design)(item.body.get(part, ""))):
                    yield ItemProblem.of(
                        *item.key,
                        part,
                        Phrase(
                            "In the translation “{language}”: {fault}",
                            language=language,
                            fault=fault,
                        ),
                    )


def compose(ctx: StudyContext, message: Message, part: str) -> str:
    """A template is given nothing but these values, so it cannot send health data."""
    from trialbook_notify.sandbox import rendered

    catalogues, design = ctx.platform.catalogues, published_design(ctx)
    values = {
        "study": ctx.study.title,
        "site": get_site(ctx, message.site_id).name if message.site_id else "",
        "summary": catalogues.translate(message.summary, message.language),
        "link": message.url,
        "recipient": message.name,
    }
    for item in design.of_type(MESSAGE_TEMPLATE):
        if item.body["event"] == message.event and item.body.get(part):
            source = translator(message.language, design)(item.body[part])
            if (text := rendered(source, values)) is not None:
                return (
                    text if part == "subject" or message.url in text else f"{text}\n{message.url}"
                )
    return catalogues.translate(_DEFAULTS[part].format(**values), message.language)
