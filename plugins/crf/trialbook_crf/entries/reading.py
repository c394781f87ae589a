"""Entries, as far as the reader may see them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import BigInteger, and_, cast, func, literal_column, select, true, union

from trialbook.sdk import (
    WITHHELD,
    NotFound,
    Participant,
    StudyContext,
    get_participant,
    plain_text,
    release_design,
    translator,
    was_recently_in_force,
)
from trialbook.sdk.db import PARTICIPANTS, Statement
from trialbook_crf.entries.records import Address, Answers, Entry, select_entries, stream_entries
from trialbook_crf.entries.rights import (
    form_versions,
    may_read_form,
    readable_forms,
    require_form,
    withheld_fields,
)
from trialbook_crf.entries.statements import (
    AT_ADDRESS,
    EMPTY,
    ENTRY,
    FORM_RELEASES,
    OF_FORMS,
    OF_PARTICIPANT,
    OF_PARTICIPANTS,
)
from trialbook_crf.models import FORM_ENTRIES
from trialbook_hookspecs import Phrase
from trialbook_visits.api import schedule_of

if TYPE_CHECKING:
    from trialbook_crf.entries.exporting import ExportedEntry

_Placed = TypeVar("_Placed", Entry, "ExportedEntry")


def open_entry(
    ctx: StudyContext, participant: Participant, address: Address, opened_under: int | None = None
) -> Entry:
    """The whole entry, or a blank one where the site's release allows a new one.

    A form that was opened just before the site adopted a release is finished under its own.
    """
    require_published(ctx, address.form)
    if found := select_entries(ctx, AT_ADDRESS, **vars(address)):
        return found[0]
    if (
        opened_under
        and opened_under != participant.release_id
        and was_recently_in_force(ctx, participant.site_id, opened_under)
    ):
        participant = replace(participant, release_id=opened_under)
    return Entry(None, address, scheduled_release(ctx, participant, address))


def require_published(ctx: StudyContext, form: str) -> None:
    """And open to the actor."""
    if form not in form_versions(ctx):
        raise NotFound(Phrase("There is no form called “{form}”.", form=form))
    require_form(ctx, form)


def scheduled_release(ctx: StudyContext, participant: Participant, address: Address) -> int:
    schedule = schedule_of(release_design(ctx, participant.release_id))
    slot = schedule.slot(address.visit, "form", address.form)
    if slot is None or participant.release_id is None:
        raise NotFound(
            Phrase(
                "The form “{form}” is not part of a visit “{visit}”.",
                form=address.form,
                visit=address.visit,
            )
        )
    if not 1 <= address.visit_instance <= schedule.visits[address.visit].maximum:
        raise NotFound(
            Phrase(
                "The visit “{visit}” has no instance {visit_instance}.",
                visit=address.visit,
                visit_instance=address.visit_instance,
            )
        )
    if not schedule.allows(
        address.visit, address.visit_instance, "form", address.form, address.form_instance
    ):
        raise NotFound(
            Phrase(
                "The form “{form}” has no instance {form_instance}.",
                form=address.form,
                form_instance=address.form_instance,
            )
        )
    return participant.release_id


def entry_translator(
    ctx: StudyContext, participant: Participant, entry: Entry, language: str
) -> Callable[[str], str]:
    """The site's present translations also serve an older entry, where its wording is the same."""
    return translator(
        language, *(release_design(ctx, r) for r in (participant.release_id, entry.release_id))
    )


def get_entry(ctx: StudyContext, address: Address) -> Entry:
    """The entry as far as the actor may see it, or a blank one where the site's release allows a
    new one."""
    return as_readable(ctx, open_entry(ctx, get_participant(ctx, address.participant_id), address))


def as_readable(ctx: StudyContext, entry: Entry) -> Entry:
    """The entry without what the actor may not see. Without `identifiers.read`, identifying answers
    and annotations are withheld."""
    if ctx.can("identifiers.read"):
        return entry
    visible = readable_answers(ctx, entry.address.form, entry.answers)
    return replace(entry, answers=visible, annotations={})


def readable_answers(ctx: StudyContext, form: str, answers: Answers) -> Answers:
    """For a reader without the right to identifiers."""
    withheld = withheld_fields(ctx, form)

    def allowed(by_path: Any) -> dict[str, Any]:
        return {p: value for p, value in by_path.items() if p.rpartition(".")[2] not in withheld}

    return Answers(
        allowed(answers.values),
        allowed(answers.missing),
        dict.fromkeys(allowed(answers.unparsed), WITHHELD),
        answers.hidden,
        allowed(answers.flags),
        answers.calculated,
        {
            p: {**kept, "unparsed": WITHHELD} if "unparsed" in kept else kept
            for p, kept in allowed(answers.retired).items()
        },
    )


def participant_entries(ctx: StudyContext, participant_id: int) -> list[Entry]:
    entries = select_entries(ctx, OF_PARTICIPANT, participant_id=participant_id)
    return [as_readable(ctx, each) for each in entries if may_read_form(ctx, each.address.form)]


_OF_FORMS_AND_PARTICIPANTS = and_(OF_FORMS, OF_PARTICIPANTS)


def readable_entries(
    ctx: StudyContext, participant_ids: Sequence[int] | None = None
) -> Iterator[Entry]:
    """A stream of all that the reader may see, in order of participant id."""
    where = OF_FORMS if participant_ids is None else _OF_FORMS_AND_PARTICIPANTS
    entries = stream_entries(ctx, where, forms=readable_forms(ctx), ids=list(participant_ids or ()))
    return (as_readable(ctx, each) for each in entries)


def releases_with_answers(ctx: StudyContext) -> set[int]:
    """The ids of those under which the answers that the reader may see are read."""
    used = releases_by_form(ctx, readable_forms(ctx), with_removed=False)
    return set().union(*used.values())


@cache
def _releases_in_use(with_removed: bool) -> Statement:
    owner_is_present = select(PARTICIPANTS.c.removed_at.is_(None)).where(
        PARTICIPANTS.c.id == ENTRY.participant_id
    )
    counted = (
        [] if with_removed else [ENTRY.removed_at.is_(None), owner_is_present.scalar_subquery()]
    )
    known, kept = FORM_RELEASES.c, func.jsonb_each(ENTRY.retired).table_valued("key", "value")
    # The offset keeps this a search that stops at the first entry, and not a join with them all.
    entries = (
        select(ENTRY.id)
        .where(ENTRY.form == known.form, ENTRY.release_id == known.release_id, *counted)
        .offset(literal_column("0"))
    )
    return union(
        select(FORM_RELEASES).where(entries.exists()),
        select(ENTRY.form, cast(kept.c.value.op("->>")("release"), BigInteger))
        .join_from(FORM_ENTRIES, kept, true())
        .where(ENTRY.retired != EMPTY, OF_FORMS, *counted),
    )


def releases_by_form(
    ctx: StudyContext, forms: Sequence[str], *, with_removed: bool
) -> Mapping[str, set[int]]:
    """Those that have answers at the reader's sites."""
    pairs = [(form, release_id) for form in forms for release_id in form_versions(ctx)[form]]
    used: dict[str, set[int]] = defaultdict(set)
    for form, release_id in ctx.db.rows(
        _releases_in_use(with_removed),
        forms=[form for form, _ in pairs],
        releases=[release_id for _, release_id in pairs],
    ):
        used[form].add(release_id)
    return used


def entry_by_id(ctx: StudyContext, entry_id: int) -> Entry:
    """The whole entry, even if it has been removed."""
    for row in ctx.db.rows("select * from form_entries where id = %(id)s", id=entry_id):
        require_form(ctx, row.form)
        return Entry.from_row(row._asdict())
    raise NotFound(Phrase("There is no such form at your sites."))


def entry_title(
    ctx: StudyContext, entry: Entry, translate: Callable[[str], str] = str
) -> tuple[str, str]:
    """The form and the visit in words. The visit is empty in a study with no schedule."""
    address = entry.address
    schedule = schedule_of(release_design(ctx, entry.release_id))
    visit = schedule.visits[address.visit]
    form = plain_text(translate(entry.form(ctx).item.body["label"]))
    if visit.slots["form", address.form].repeats:
        form += f" {address.form_instance}"
    label = translate(visit.label) + f" {address.visit_instance}" * visit.repeats
    return form, "" if schedule.implicit else label


def full_title(ctx: StudyContext, entry: Entry) -> str:
    """The entry's form and visit, in one line."""
    return " · ".join(filter(None, entry_title(ctx, entry)))


def in_schedule_order(
    ctx: StudyContext, participant: Participant, entries: Iterable[_Placed]
) -> list[_Placed]:
    """What is no longer on the schedule comes last."""
    visits = schedule_of(release_design(ctx, participant.release_id)).visits
    order = {name: index for index, name in enumerate(visits)}
    slots = {
        (name, key[1]): index
        for name, visit in visits.items()
        for index, key in enumerate(visit.slots)
    }

    def place(entry: _Placed) -> tuple[Any, ...]:
        at = entry.address if isinstance(entry, Entry) else entry
        return (
            order.get(at.visit, len(order)),
            at.visit,
            at.visit_instance,
            slots.get((at.visit, at.form), len(slots)),
            at.form,
            at.form_instance,
        )

    return sorted(entries, key=place)
