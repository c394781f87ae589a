"""A dataset for each form, and one for each repeating section."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from sqlalchemy import func, select

from trialbook.sdk import (
    StudyContext,
    release_design,
)
from trialbook.sdk.db import PARTICIPANTS
from trialbook_crf.answer_tables.columns import AnswerRow, FormTable, claimed_name, section_chain
from trialbook_crf.answer_tables.projection import form_projection
from trialbook_crf.entries.blocks import entry_blocks
from trialbook_crf.entries.reading import releases_by_form
from trialbook_crf.entries.rights import form_roles, form_versions, newest_form
from trialbook_hookspecs import Choice, Column, Dataset, Projected
from trialbook_visits.api import VISITS_DATASET, schedule_of, visit_columns

_STATUSES = (
    Choice("draft", "Draft"),
    Choice("unverified", "Draft, unverified"),
    Choice("complete", "Complete"),
    Choice("verified", "Complete and verified"),
    Choice("locked", "Complete and locked"),
    Choice("signed", "Complete, locked and signed"),
)


def form_datasets(ctx: StudyContext) -> list[Dataset]:
    """Columns are those of every version, so that a retired field or form still exports."""
    keys = (*visit_columns(ctx), Column("form_instance", "Form instance", "integer", key=True))
    visits = [choice.code for choice in keys[1].choices]
    datasets, names = [], {"participants", VISITS_DATASET}
    with ctx.study_wide():  # so that every reader gets the same columns
        used = releases_by_form(ctx, list(form_versions(ctx)), with_removed=True)
    for name, versions in form_versions(ctx).items():
        if all(("form", name) in release_design(ctx, each).claimed() for each in versions):
            continue
        whole = Dataset(
            name,
            newest_form(ctx, name).label,
            (
                *keys,
                Column(f"{name}_status", "Form status", choices=_STATUSES),
                Column(f"{name}_version", "Form version", "integer"),
            ),
            lambda: iter(()),
            "forms.read",
            form=name,
            visits=_visits_with(ctx, name),
            is_printed=True,
        )
        entries = partial(_answer_rows, ctx, name, visits)
        for dataset, table in _tables(ctx, whole, name, used[name]):
            rows = Projected(
                partial(table.rows, entries), partial(form_projection, ctx, name, visits, table)
            )
            datasets.append(replace(dataset, name=claimed_name(dataset.name, names), rows=rows))
    return datasets


def answer_datasets(
    ctx: StudyContext,
    lead: Dataset,
    form: str,
    entries: Callable[[], Iterable[AnswerRow]],
    used: Container[int],
) -> Iterator[Dataset]:
    """`lead` with a form's fields after its own columns, then a table for each repeating section.

    `used` has the releases under which there are answers.
    """
    for dataset, table in _tables(ctx, lead, form, used):
        yield replace(dataset, rows=partial(table.rows, entries))


def _tables(
    ctx: StudyContext, lead: Dataset, form: str, used: Container[int]
) -> Iterator[tuple[Dataset, FormTable]]:
    sections = {
        section_chain(node): node.label
        for version in form_versions(ctx)[form].values()
        for node in version.nodes.values()
        if node.repeat
    }
    for chain, label in {(): "", **sections}.items():
        table = FormTable(ctx, form, chain, lead.columns, used)
        dataset = replace(
            lead,
            name="__".join([lead.name, *chain]),
            label=f"{lead.label}: {label}" if label else lead.label,
            columns=tuple(table.columns),
            roles=form_roles(ctx, form),
        )
        yield dataset, table


_BY_NUMBER = (
    select(PARTICIPANTS.c.id, PARTICIPANTS.c.number)
    .where(PARTICIPANTS.c.removed_at.is_(None))
    .order_by(PARTICIPANTS.c.number)
    .subquery()
)
_IDS_AND_NUMBERS = select(func.json_agg(_BY_NUMBER.c.id), func.json_agg(_BY_NUMBER.c.number))


def _answer_rows(ctx: StudyContext, form: str, visits: Sequence[str]) -> Iterator[AnswerRow]:
    versions = {
        release: str(each.item.number) for release, each in form_versions(ctx)[form].items()
    }
    [(ids, numbers)] = ctx.db.rows(_IDS_AND_NUMBERS)
    for block in entry_blocks(ctx, ids or (), [form], visits):
        for index, release_id in enumerate(block.release_ids):
            lead = (
                numbers[block.whose[index]],
                block.visits[index],
                str(block.visit_instances[index]),
                str(block.form_instances[index]),
                block.states[index],
                versions[release_id],
            )
            yield lead, release_id, block.answers(index)


def _visits_with(ctx: StudyContext, form: str) -> tuple[str, ...]:
    schedules = (
        schedule_of(release_design(ctx, release_id))
        for release_id in reversed(form_versions(ctx)[form])
    )
    return tuple(
        dict.fromkeys(
            name
            for each in schedules
            for name, visit in each.visits.items()
            if ("form", form) in visit.slots
        )
    )
