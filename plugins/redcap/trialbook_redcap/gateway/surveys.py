"""The calls about surveys. They are answered by whichever plugin gives forms to participants."""

from collections import defaultdict
from collections.abc import Sequence

from flask import Response

from trialbook.sdk import (
    Invalid,
    Participant,
    Refusal,
    StudyContext,
    date_shifter,
    list_participants,
    published_design,
    working_design,
)
from trialbook_crf.api import Address
from trialbook_hookspecs import SurveyService
from trialbook_redcap.gateway.calls import Call, not_valid
from trialbook_redcap.gateway.replies import plain, table
from trialbook_redcap.gateway.writing import existing_records
from trialbook_redcap.layout import Layout, writing_layout
from trialbook_redcap.records.keys import RowKey, key_of
from trialbook_redcap.records.places import Place, place_of
from trialbook_visits.api import schedule_of

_PARTICIPANT_COLUMNS = (
    *("email", "email_occurrence", "identifier", "record", "invitation_sent_status"),
    *(
        "invitation_send_time",
        "response_status",
        "survey_access_code",
        "survey_link",
        "survey_queue_link",
    ),
)


def survey_service(ctx: StudyContext) -> SurveyService | None:
    return next(iter(ctx.plugins.named("survey_services").values()), None)


def _service(ctx: StudyContext) -> SurveyService:
    if (service := survey_service(ctx)) is None:
        raise Refusal("This call needs the plugin “portal”, which this study does not have.")
    ctx.require(service.permission)
    return service


def _survey(ctx: StudyContext, call: Call) -> tuple[Place, str]:
    service, form = _service(ctx), call.required("instrument")
    if (place := place_of(writing_layout(ctx), call.text("event"))) is None:
        raise not_valid("event")
    if not service.is_survey(working_design(ctx), place.visit, form):
        raise Invalid(f"The instrument '{form}' has not been enabled as a survey")
    return place, form


def queue_link(ctx: StudyContext, call: Call) -> Response:
    """A link opens the participant's list of all that is due, and is new each time."""
    service = _service(ctx)
    [participant] = existing_records(ctx, [call.required("record")])
    return plain(service.link(ctx, participant.id))


def link(ctx: StudyContext, call: Call) -> Response:
    _survey(ctx, call)
    return queue_link(ctx, call)


def access_code(ctx: StudyContext, call: Call) -> Response:
    """The link's secret, which the app's first page takes."""
    return plain(link(ctx, call).get_data(as_text=True).rpartition("=")[2])


def return_code(ctx: StudyContext, call: Call) -> Response:
    _survey(ctx, call)
    raise Invalid(
        "Surveys have no return codes here. The participant's device keeps unfinished answers."
    )


def participant_list(ctx: StudyContext, call: Call) -> Response:
    """Contact details are in no export. Someone who has not answered gets a new link."""
    (place, form), service = _survey(ctx, call), _service(ctx)
    people, invited = list_participants(ctx), service.invited(ctx)
    answered = {
        each[0]
        for each in service.responses(ctx, [each.id for each in people])
        if (each[1], each[3]) == (place.visit, form)
    }
    rows = []
    for each in people:
        is_asked = each.id not in answered and not each.has_left and not ctx.study.is_frozen
        url = service.link(ctx, each.id) if is_asked else ""
        rows.append(
            dict.fromkeys(_PARTICIPANT_COLUMNS, "")
            | {
                "record": each.number,
                "email_occurrence": 1,
                "invitation_sent_status": int(each.id in invited),
                "response_status": 2 * (each.id in answered),
                "survey_access_code": url.rpartition("=")[2],
                "survey_link": url,
                "survey_queue_link": url,
            }
        )
    return table(call, _PARTICIPANT_COLUMNS, rows)


def survey_forms(ctx: StudyContext) -> set[str]:
    service, design = survey_service(ctx), published_design(ctx)
    visits = schedule_of(design).visits.values()
    return {
        form
        for visit in visits
        for _, form in visit.slots
        if service and service.is_survey(design, visit.name, form)
    }


def response_times(
    ctx: StudyContext, layout: Layout, participants: Sequence[Participant]
) -> dict[tuple[int, RowKey], dict[str, str]]:
    """The cells FORM_timestamp, by participant and row."""
    service, found = survey_service(ctx), defaultdict[tuple[int, RowKey], dict[str, str]](dict)
    numbers, shift = {each.id: each.number for each in participants}, date_shifter(ctx)
    responses = service.responses(ctx, list(numbers)) if service else ()
    for owner, visit, instance, form, number, at in responses:
        if visit in layout.events:
            key = key_of(Address(owner, visit, form, instance, number), layout.events[visit])
            found[owner, key][f"{form}_timestamp"] = shift(
                numbers[owner], f"{at:%Y-%m-%d %H:%M:%S}"
            )
    return found
