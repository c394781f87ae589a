"""Adding participants who were enrolled in another system."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from marshmallow import Schema, ValidationError
from psycopg.errors import UniqueViolation

from trialbook.base.errors import Invalid
from trialbook.base.validation import load
from trialbook.participants import admission, outcomes
from trialbook.participants.enrolment.numbering import (
    check_number,
    folded,
    numbers_in_use,
    stored_fold,
    too_alike,
)
from trialbook.participants.enrolment.schemas import (
    HAS_NOT_LEFT,
    IMPORTED_DETAILS,
    ParticipantChangeSchema,
)
from trialbook.participants.records import (
    BEFORE_ENROLMENT,
    ENDED,
    LEFT_EARLY,
    require_unfrozen,
)
from trialbook.runtime.context import StudyContext
from trialbook.studies.sites import Site
from trialbook_hookspecs import Phrase, Problem


def import_participants(
    ctx: StudyContext,
    arrivals: Iterable[tuple[str, Site]],
    arms: Mapping[str, str] | None = None,
    details: Mapping[str, Mapping[str, str]] | None = None,
) -> dict[str, int]:
    """Adds participants who were enrolled in another system, given each one's number and site, and
    gives their ids by number. It needs `data.import` and an open study, and adds nobody if any
    number is in use or is given twice, in any case or Unicode form.

    `arms` has, by number, those that are openly known, and `details` a `status`, `enrolled_on`,
    `left_on`, `language`, or a coded reason or day of an outcome. Days that do not fit each other
    are kept, and flagged on the participant's page.
    """
    ctx.require("data.import")
    ctx.require_open()
    require_unfrozen(ctx)
    sites = dict(arrivals)
    # Not the lock on numbering, which would keep everyone from enrolling until the import ends.
    ctx.db.lock(f"imported numbers:{ctx.study.id}")
    if problems := list(_faults(sites)):
        raise _refusal(ctx, sites, problems)
    schema = ParticipantChangeSchema(only=IMPORTED_DETAILS)
    rows = (
        {
            "study_id": ctx.study.id,
            "site_id": site.id,
            "number": number,
            "folded_number": stored_fold(number),
            "arm": admission.checked_arm(ctx, site, (arms or {}).get(number, "")),
            "enrolled_on": None,
            "left_on": None,
            "language": "",
            **dict.fromkeys(outcomes.OUTCOME_FIELDS),
        }
        | _imported_details(schema, (details or {}).get(number, {}))
        for number, site in sites.items()
    )
    try:
        with ctx.db.savepoint():
            ctx.db.insert_all("participants", rows)
    except UniqueViolation:
        raise _refusal(ctx, sites) from None
    query = "select number, id from participants where number = any(%(numbers)s) order by id"
    return dict(ctx.db.rows(query, numbers=list(sites)))


def _faults(numbers: Iterable[str]) -> Iterator[Problem]:
    firsts: dict[str, str] = {}
    for number in numbers:
        try:
            check_number(number or " ")
        except ValidationError as error:
            yield Problem(repr(number), str(error))
        if (first := firsts.setdefault(folded(number), number)) != number:
            message = Phrase(
                "This counts as the same number as {other}, which is in the import too.",
                other=first,
            )
            yield Problem(number, message)


def _refusal(ctx: StudyContext, numbers: Iterable[str], faults: Iterable[Problem] = ()) -> Invalid:
    in_use = Phrase("This number is in use.")
    taken = [
        Problem(number, in_use if other == number else too_alike(number, other))
        for number, other in numbers_in_use(ctx, numbers).items()
    ]
    return Invalid(Phrase("No participant was added."), [*taken, *faults])


def _imported_details(schema: Schema, given: Mapping[str, str]) -> dict[str, Any]:
    values = {"status": "enrolled"} | (load(schema, given) if given else {})
    status = values["status"]
    if "left_on" in values and status not in ENDED:
        raise Invalid.field("left_on", HAS_NOT_LEFT)
    values |= {name: values[name] or None for name in outcomes.REASONS if name in values}
    return values | {
        "enrolled": status not in BEFORE_ENROLMENT
        and ("enrolled_on" in values or status not in LEFT_EARLY)
    }
